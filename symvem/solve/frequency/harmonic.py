"""The periodic state of a linear system whose data have one frequency, in one complex solve."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
import sympy as sp

from symvem.assembly.functions import DERIVING
from symvem.codegen.cache import digest, remember
from symvem.errors import InputError, RunError
from symvem.formulas.operations import brief
from symvem.formulas.signals import Probe, signals
from symvem.formulas.symbols import t
from symvem.formulas.timing import period
from symvem.inputs.inputs import Inputs
from symvem.solve.factorisation import factorised
from symvem.solve.frequency import sweep
from symvem.solve.linear.inverse import Inverse
from symvem.solve.nonlinear.steady import steady_state
from symvem.solve.records import Operator
from symvem.solve.state import State
from symvem.solve.system import System
from symvem.solve.time.data import Formulas

QUADRATIC = 3  # instants of a period: enough for the mean of a product of two sines
# In periods. Three samples fix a constant and a sine, and the last one checks them.
_SHARES = np.array([0, 1 / 3, 2 / 3, 0.2137])
_TURNS = np.exp(2j * np.pi * _SHARES)
_MISFIT = 1e-7  # of the data's size: how far they may be from a constant plus a sine
_NOTHING = 1e-12  # of an amplitude: a mean that is only round-off
_REFINEMENTS, _REFINED = 10, 1e-9  # at most so many, down to a correction of this share
_HIGH = 0.65  # where the shift lies in a band, whose top converges more slowly
_QUICK = 0.1  # the ratio of corrections, beyond which new factors are cheaper
_NOT_CONVERGED = "The harmonic solve did not converge. Check the sizes of the coefficients."
_DECIDING = (*DERIVING, "solve")


@dataclass(frozen=True)
class Cycle:
    """The values are mean + Re(phasor e^iωt). `drift` is a rate that changes no field's shape."""

    period: float
    mean: np.ndarray
    drift: np.ndarray
    phasor: np.ndarray

    def state(self, like: State, time: float) -> State:
        omega = 2 * math.pi / self.period
        turned = self.phasor * np.exp(1j * omega * time)
        values, rate = self.mean + turned.real, self.drift - omega * turned.imag
        return replace(like, values=values, rate=rate, step=1, time=time, rate_time=time)

    def instants(self, like: State, count: int) -> list[State]:
        return [self.state(like, self.period * k / count) for k in range(count)]


def single_period(inputs: Inputs, formulas: Formulas, places: Sequence[np.ndarray]) -> float:
    """The period of these data. Unless they are constants and sines of it, one is named."""
    where = digest(*(points.tobytes() for points in places))
    identity = ["single period", inputs.fingerprint, inputs.parameters, where]
    return remember(identity, lambda: _period(inputs, formulas(), places), _DECIDING)


def _period(inputs: Inputs, formulas: Sequence[sp.Expr], places: Sequence[np.ndarray]) -> float:
    values, found, first = inputs.scope.values, math.inf, None
    for signal in signals(formulas, values):
        probe = Probe(signal, values, np.concatenate(places))
        length = period([signal], values, places)
        if length is None or not _is_sine(probe, length):
            raise InputError(
                f"The case has no single frequency: {brief(signal)} is not a constant plus one "
                "sine. Step in time instead."
            )
        if first is not None and abs(length - found) > _NOTHING * length:
            raise InputError(
                f"The case has no single frequency: {brief(first)} has {1 / found:.9g}, and "
                f"{brief(signal)} has {1 / length:.9g}. Step in time instead."
            )
        found, first = length, signal
    if first is None:
        raise InputError(
            f"The case has no frequency, since none of its data depend on {t}. Use --scheme steady."
        )
    return found


class Response:
    """The data's constant part and phasor. `start` has the values that given rates begin from."""

    def __init__(self, system: System, period: float, start: np.ndarray, data: Formulas) -> None:
        self._system, self._period, self._start, self._data = system, period, start, data
        self._times, zero = period * _SHARES, np.zeros(system.layout.size)
        self._operator: Operator = system.jacobian(0.0, zero, zero)
        loads = np.broadcast_to(system.loads(self._times), (len(self._times), len(zero)))
        self._mean_load, self._load = self._parts(loads)
        omega = 2 * math.pi / period
        self._mean_rates, rates = self._parts(system.dirichlet.rates(self._times, self._reaching))
        self._dirichlet = rates / (1j * omega)

    def cycle(self) -> Cycle:
        phasor = self._solved(
            2j * math.pi / self._period, self._load, self._dirichlet, self._inverse
        )
        return Cycle(self._period, *self._constant_part(), phasor)

    def corrected(self, cycle: Cycle, nearby: System, tolerance: float) -> Cycle | None:
        """The cycle of a problem with other coefficients, unless these factors serve it badly."""
        if self._largest(cycle.mean):
            return None
        instants, omega = nearby.at(self._times[:3]), 2 * math.pi / self._period
        phasor, before = cycle.phasor, math.inf
        while True:
            turned = np.outer(_TURNS[:3], phasor)
            rows = zip(instants, turned.real.copy(), -omega * turned.imag, strict=True)
            left = np.array([instant.residual(*row) for instant, *row in rows])
            step = self._inverse.factors.solve(2 / 3 * _TURNS[:3].conj() @ left)
            phasor = phasor - step
            sizes = nearby.layout.largest(phasor)
            size = (nearby.layout.largest(step) / np.where(sizes > 0, sizes, 1)).max()
            if not size < _QUICK * before:
                return None
            if size * _QUICK <= tolerance:
                return replace(cycle, phasor=phasor)
            before = size

    @cached_property
    def _inverse(self) -> Inverse:
        return factorised(self._system, self._operator, 2j * math.pi / self._period, 1.0)

    def at_ports(self, ports: Sequence[int], omegas: np.ndarray) -> np.ndarray:
        """[frequency, value or row, port], for data of the same amplitudes and phases.

        A port is a shared unknown, and its row is what the operator gives there.
        """
        found = np.zeros((len(omegas), 2, len(ports)), dtype=complex)
        for band in sweep.bands(omegas):
            if (some := self._swept(ports, omegas[band])) is None:
                if len(band) == 1:
                    raise RunError(_NOT_CONVERGED)
                band = band[np.argsort(omegas[band])]
                some = np.concatenate(
                    [self.at_ports(ports, h) for h in np.array_split(omegas[band], 2)]
                )
            found[band] = some
        return found

    def _swept(self, ports: Sequence[int], omegas: np.ndarray) -> np.ndarray | None:
        system, omega = self._system, 2 * math.pi / self._period
        shift, none = omegas.min() ** (1 - _HIGH) * omegas.max() ** _HIGH, 0 * self._dirichlet.real
        inverse = factorised(system, self._operator, shift, 1.0)
        # What is given by its rate falls as the frequency rises.
        by_rate = self._parts(system.dirichlet.rates(self._times, np.zeros_like))[1] / (1j * omega)
        drives = (
            (self._load, self._dirichlet - by_rate, 1),
            (0 * self._load, by_rate, omega / omegas),
        )
        lifts, shares, starts = [], [], []
        for (load, given, scale), unit in product(drives, (1, 1j)):
            parts = (load / unit).real, (given / unit).real
            sizes = [self._largest(each) for each in (*parts, self._load, self._dirichlet)]
            if sizes[0] > _NOTHING * sizes[2] or sizes[1] > _NOTHING * sizes[3]:
                starts.append(self._solved(shift, *parts, inverse))
                lifts.append(np.zeros(system.layout.size))
                lifts[-1][system.dirichlet.unknowns] = parts[1]
                shares.append(unit * scale * np.ones(len(omegas)))
        if not starts:
            return np.zeros((len(omegas), 2, len(ports)))
        reduction = sweep.Reduction(system, ports, self._operator, lifts)
        return reduction.converged(
            inverse.factors.solve
            if inverse.trusted
            else lambda right: self._solved(shift, -right, none, inverse),
            starts,
            lambda: reduction.at_ports(self._load, np.transpose(shares), omegas),
        )

    def _constant_part(self) -> tuple[np.ndarray, np.ndarray]:
        dirichlet, times, start = self._system.dirichlet, self._times[:3], self._start.copy()
        start[dirichlet.unknowns] -= self._dirichlet.real
        given = np.mean([dirichlet.values(time, start) for time in times], axis=0)
        given[np.abs(given) <= _NOTHING * self._largest(self._dirichlet)] = 0
        if not any(map(self._largest, (self._mean_load, self._mean_rates, given))):
            return np.zeros(len(start)), np.zeros(len(start))
        found = steady_state(self._system, start, times)
        return found.values, found.rate

    def _solved(
        self, factor: complex, load: np.ndarray, given: np.ndarray, inverse: Inverse | None = None
    ) -> np.ndarray:
        """(factor mass + stiffness) x + load = 0."""
        system, apply = self._system, self._operator.apply
        inverse = inverse or factorised(system, self._operator, factor, 1.0)
        x = np.zeros_like(load)
        x[system.dirichlet.unknowns] = given
        for _ in range(_REFINEMENTS):
            left = load + apply(x.real.copy(), (factor * x).real.copy())
            if np.iscomplexobj(x):
                left += 1j * apply(x.imag.copy(), (factor * x).imag.copy())
            x -= (step := inverse.factors.solve(left))
            if not math.isfinite(size := self._largest(x)):
                break
            if inverse.trusted or self._largest(step) <= _REFINED * size:
                return x
        raise RunError(_NOT_CONVERGED)

    def _reaching(self, values: np.ndarray) -> np.ndarray:
        return np.outer(2j * math.pi / self._period * _TURNS, self._parts(values)[1]).real

    def _parts(self, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean = samples[:3].mean(axis=0)
        phasor = 2 / 3 * np.einsum("k,kn", _TURNS[:3].conj(), samples[:3] - mean)
        size = self._largest(samples)
        if not math.isfinite(size):
            raise InputError("The case's data are not finite. Check its sources and coefficients.")
        if self._largest(samples[3] - mean - (phasor * _TURNS[3]).real) > _MISFIT * size:
            formulas = (f for f in self._data() if f.has(t))
            raise InputError(
                f"The case has no single frequency: {brief(max(formulas, key=_factors_in_time))} "
                "multiplies one sine by another. Step in time instead."
            )
        return np.where(np.abs(mean) > _NOTHING * np.abs(phasor), mean, 0.0), phasor

    def _largest(self, array: np.ndarray) -> float:
        sizes = np.nan_to_num(np.abs(array), nan=np.inf, posinf=np.inf)
        return float(self._system.layout.world.max(sizes.max(initial=0.0)))


def _is_sine(probe: Probe, period: float) -> bool:
    shares = np.random.default_rng(0).random(200)
    values = np.nan_to_num(probe(period * shares))
    basis = np.c_[np.ones(len(shares)), np.cos(2 * np.pi * shares), np.sin(2 * np.pi * shares)]
    missed = values - basis @ np.linalg.lstsq(basis, values)[0]
    return bool(np.abs(missed).max() <= _MISFIT * np.abs(values).max())


def _factors_in_time(formula: sp.Expr) -> int:
    if not formula.has(t) or not isinstance(formula, sp.Add | sp.Mul | sp.Pow):
        return int(formula.has(t))
    counts = list(map(_factors_in_time, formula.args))
    return max(counts) if formula.is_Add else sum(counts) * (2 if formula.is_Pow else 1)
