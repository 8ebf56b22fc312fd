"""A manufactured solution, with a conductivity that varies in space and a flow that varies in time.

Run it as a script, or as a case: `symvem converge examples/swirl.py`.
"""

from sympy import cos, exp, sin

import symvem
from symvem import t, x, y

case = symvem.Case(
    name="swirl",
    potential=exp(-t) * sin(2 * x + t) * cos(y),  # B, E and the current follow from it
    conductivity=2 + x * y,
    velocity=(-y * cos(3 * t), x * cos(3 * t)),
    boundaries={"left": {"H_tangential": "exact"}, "top": {"H_tangential": "exact"}},
    final_time=0.5,
)

if __name__ == "__main__":
    study = symvem.converge(case)
    print(study)
    study.assert_rates(E=2, B=1)
