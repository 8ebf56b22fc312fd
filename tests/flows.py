"""Flows that several tests share, so that their kernels are compiled once."""

import symvem


def manufactured(hall=0):
    along_z = {"u_z": "sin(x + 2*y - t)", "B_z": "cos(2*x - y + t)/2"} if hall else {}
    return symvem.Case(
        flow={"viscosity": 0.2, "density": 1.5} | ({"hall": hall} if hall else {}),
        medium={"resistivity": 0.3, "permeability": 2},
        exact={
            "stream": "cos(pi*x/2)^2 * cos(pi*y/2)^2 * (1 + t)/2",
            "potential": "sin(2*x + t)*cos(y) + y",
            "pressure": "sin(x + y)",
        }
        | along_z,
        final_time=0.25,
    )


def vortices(viscosity=0.0, resistivity=0.0):
    """Unforced, between walls at rest that conduct perfectly."""
    return symvem.Case(
        parameters={"nu": viscosity, "eta": resistivity},
        flow={"viscosity": "nu"},
        medium={"resistivity": "eta"},
        initial={
            "stream": "(1 - x^2)^2 * (1 - y^2)^2 * sin(3*x + 2*y + 1)",
            "potential": "(1 - x^2) * (1 - y^2) * cos(2*x - 3*y)/2",
        },
        final_time=0.5,
    )


def energy(summary, when):
    return summary["kinetic_energy"][when] + summary["energy"][when]


def swirling():
    """Manufactured, round an axis that the mesh reaches."""
    return symvem.Case(
        geometry="axisymmetric",
        domain=(0, 1, 0, 1),
        flow={"viscosity": 0.5, "density": 1.5},
        medium={"resistivity": 0.4, "permeability": 2},
        exact={
            "stream": "x^2 * cos(x^2 + y) * (1 + t)/2",
            "potential": "x^2 * sin(2*y + x^2 + 1) * (1 - t/2)",
            "u_phi": "x * cos(x^2 - y) * (1 + t)",
            "B_phi": "x * sin(x^2 + 2*y + 1) * (1 + t/2)",
            "pressure": "cos(x^2 + y)",
        },
        final_time=0.1,
    )
