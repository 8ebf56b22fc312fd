"""The working parts of a run, from set-up to the last step. `Simulation` is its public face."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from symvem.cases.case import Case
from symvem.cases.coverage import Coverage
from symvem.codegen.runtime import runtime, threads
from symvem.errors import InputError, SymvemWarning
from symvem.formulas.breaks import TooFast
from symvem.formulas.timing import Timing
from symvem.mesh import Mesh
from symvem.mesh.hierarchy import Hierarchy
from symvem.physics.means import LastPeriod
from symvem.physics.merged import Physics
from symvem.physics.meshed import CellFields
from symvem.physics.model import Model
from symvem.physics.periodic import results_of
from symvem.physics.setup import Setup
from symvem.runs.level import Builder, Level, cells_of
from symvem.runs.setup import set_up, world_for
from symvem.runs.stored import Stored
from symvem.solve.adaptivity.adaptation import Adaptation, Log
from symvem.solve.plan import Resolution, complaint, one_span, plan
from symvem.solve.settings import Settings
from symvem.solve.state import Factored, State
from symvem.solve.time import data
from symvem.solve.time.schemes import HARMONIC, STEADY
from symvem.solve.time.stepper import Stepper
from symvem.spaces.numbering import Spaces
from symvem.stopwatch import Stopwatch


class Engine:
    """Only the first process calls `mesh`."""

    after_step: Callable[[], None] | None = None

    def __init__(
        self, case: Case, mesh: Callable[[], Mesh], settings: Settings, stored: Stored | None = None
    ) -> None:
        self.case, self.world = case, world_for(settings.solver)
        self.settings = settings = settings_for(case, settings).with_step_control()
        if settings.adapt and self.world.size > 1:
            raise InputError("--adapt runs on one process. Start it without mpiexec or srun.")
        self.final_time = settings.final_time or case.final_time
        self.clock = Stopwatch("kernels", "mesh", "assembly", "factorisation", "stepping", "output")
        with self.world.together(), self.clock("kernels"):
            runtime()
        with self.working("mesh"):
            self.whole_mesh = whole = mesh() if self.world.rank == 0 else None
            self._coverage = Coverage(case)
            if whole and (gaps := self._coverage.failures(whole, self.final_time)):
                raise InputError(gaps[0])
            physics, setup = set_up(case, whole, settings, self.world, self.clock)
            setup.records = stored.records if stored and not settings.adapt else {}
        with self.working("assembly"):
            self._places = data.watched_points(setup.whole) if setup.whole else []
            self._spacing = whole.h if whole else 0.0
            self.model = self._model_on(physics, setup)
            self.results = results_of(self.model)
            self.adaptation = self._adapting(setup, stored) if settings.adapt else None
            del setup  # it holds the whole mesh's topology
            self._follow_adaptation()
            if settings.scheme is None and settings.theta is None:
                self.settings = settings.with_default(self.model.defaults.scheme)
            if tolerance := self.model.defaults.tolerance:
                self.settings = replace(self.settings, tolerance=tolerance)
            state = stored.state(self.model) if stored else None
            self.stepper = self._make_stepper(state.factored if state else Factored(), stored)
            self.state = state or self.stepper.first_state()
            self.last_period = self.world.from_first(self._last_period)
            if self.adaptation and self.stepper.scheme and not stored:
                self.adaptation.note(self.state, is_new=True)

    @property
    def spaces(self) -> Spaces:
        return self.model.discrete.spaces

    @property
    def solver(self) -> str:
        return self.model.discrete.solver.name

    @property
    def is_steady(self) -> bool:
        return self.settings.scheme == STEADY

    @contextmanager
    def working(self, phase: str = "other") -> Iterator[None]:
        count = self.settings.threads or self.world.default_threads
        with self.world.together(), self.clock(phase), threads(count):
            yield

    def advance(self, most: int) -> None:
        """Take at least one step, and at most `most`."""
        most = 1 if self.after_step else most
        with self.working("stepping"):
            if watch := self.last_period:
                # Under a tolerance a step is at most eight times the last.
                planned = self.stepper.spans[self.state.span].dt
                dt = 8 * self.state.dt if self.settings.tolerance else planned
                most = min(most, watch.steps_to_sample(self.state, dt))
                state = self._advanced(most)  # which may change the mesh, and so the results
                self.state = watch.noted(self.results, state, dt)
            else:
                self.state = self._advanced(most)
        if self.state.done == 1:
            self.stepper.stages.release()
            if self._coverage.of_fields:
                self._warn_of_excursions()
        if self.after_step:
            self.after_step()

    def element_digest(self) -> str:
        """It changes with any of the element's formulas."""
        return self.model.discrete.domain.kernels.digest("tables")

    def details(self) -> dict[str, Any]:
        means = self.last_period.means(self.results, self.state) if self.last_period else {}
        return self.results.details(self.state) | means

    def fields(self) -> CellFields:
        return self.results.fields(self.state)

    def _warn_of_excursions(self) -> None:
        mesh = self.spaces.mesh
        fields = self.fields().at(np.arange(mesh.n_cells), mesh.centroids)
        for message in self._coverage.excursions(mesh, fields, self.state.time):
            warnings.warn(message, SymvemWarning, stacklevel=2)

    def _model_on(self, physics: Physics, setup: Setup) -> Model:
        return Model(physics, setup, self._places)

    def _advanced(self, most: int) -> State:
        if not self.adaptation:
            return self.stepper.advance(self.state, most)
        self.stepper, state = self.adaptation.advance(self.stepper, self.state)
        self._follow_adaptation()
        return state

    def _adapting(self, setup: Setup, stored: Stored | None) -> Adaptation[Level]:
        base, settings = self.whole_mesh, replace(self.settings, solver=self.solver)
        assert base is not None and settings.adapt is not None

        def set_up_on(mesh: Mesh) -> tuple[Physics, Setup]:
            with self.clock("mesh"):
                return set_up(self.case, mesh, settings, self.world, self.clock)

        build = Builder(set_up_on, self._model_on, self._stepper_for)
        if stored:
            grid, log = stored.adapted(base)
            return Adaptation(build.level(grid, stored.records), settings.adapt, log)
        level = Level(Hierarchy.of(base, self.case.periodic), cells_of(setup), self.model, build)
        adaptation = Adaptation(level, settings.adapt, Log())
        if not self.model.discrete.is_steady:
            adaptation.fit_start()
        return adaptation

    def _follow_adaptation(self) -> None:
        if self.adaptation:
            level = self.adaptation.level
            self.model, self.results, self.whole_mesh = level.model, level.results, level.grid.mesh

    def _make_stepper(self, factored: Factored, stored: Stored | None) -> Stepper:
        settings, scheme, end = self.settings, self.settings.time_scheme(), self.final_time
        timing, fault = Timing.constant(end), None
        if scheme and (settings.tolerance or not stored):
            timing, fault = self.world.from_first(self._timing)
        if stored or not scheme:
            spans = (stored and stored.spans) or one_span(end, settings.steps or 1)
        else:
            steps, cells = self.model.defaults.steps, self.spaces.subdomain.cells
            spans = plan(Resolution(steps, cells, self.case.time_scale), settings, timing)
            if (fault := fault or complaint(spans, settings, timing)) and self.world.rank == 0:
                warnings.warn(fault, SymvemWarning, stacklevel=2)
        self._plan = spans, timing
        return self._stepper_for(self.model, factored)

    def _stepper_for(self, model: Model, factored: Factored) -> Stepper:
        settings, (spans, timing) = self.settings, self._plan
        model.refuse_long_steps(max(span.dt for span in spans))
        scheme, tolerance = settings.time_scheme(), settings.tolerance
        return Stepper(model, factored, scheme, spans, tolerance, timing, model.without_steps)

    def _last_period(self) -> LastPeriod | None:
        model = self.model
        if model.averaged or not self.stepper.scheme:
            return None
        if not (period := data.period_of(model.inputs, model.data_in_time, self._places)):
            return None
        timing, fault = self._timing()
        is_smooth = not fault and not len(timing.breaks)
        found = LastPeriod.of(period, timing.time_scale if is_smooth else 0.0, self.final_time)
        may_wait = self.results.can_average_later and not self.adaptation and self.world.size == 1
        return found and replace(found, may_wait=may_wait)

    def _timing(self) -> tuple[Timing, str | None]:
        """Data that are too fast to study are refused, unless the user has chosen the steps."""
        inputs, formulas = self.model.inputs, self.model.data_in_time
        try:
            return data.study(inputs, formulas, self._places, self._spacing, self.final_time), None
        except TooFast as error:
            if not (self.settings.steps or self.settings.dt):
                raise
            return Timing.constant(self.final_time), f"{error} The steps cannot follow that."


def settings_for(case: Case, settings: Settings) -> Settings:
    """A case with no time derivative is steady, whatever the default scheme."""
    asked = settings.scheme, settings.theta, settings.steps, settings.dt, settings.tolerance
    features = case._physics.features
    usual = STEADY if features.prefers_steady else None
    if all(each is None for each in asked):
        settings = replace(settings, scheme=case.scheme or usual)
    elif asked[:2] == (None, None) and case.scheme not in (STEADY, HARMONIC):
        settings = replace(settings, scheme=case.scheme)
    if settings.scheme == HARMONIC and features.is_averaged:  # its field is harmonic in any run
        settings = replace(settings, scheme=usual)
    if not case._physics.is_steady:
        return settings
    if settings.theta is not None or settings.scheme not in (None, STEADY):
        raise InputError("The case is steady, so it takes no time scheme.")
    return replace(settings, scheme=STEADY)
