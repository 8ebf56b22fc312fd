"""Run a case to its end, writing results as it goes, and resume a run that was stopped."""

import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any

from symvem.cases.meshing import MeshLike
from symvem.elements.element import FORMULA_NAMES
from symvem.errors import InputError, Interrupted
from symvem.launcher import launched_processes
from symvem.output import folder as results
from symvem.output.atomic import write_whole
from symvem.output.checkpoint import Checkpoint, Saving
from symvem.output.notes import Notes
from symvem.progress import progress
from symvem.runs.engine import Engine
from symvem.runs.setup import world_for
from symvem.runs.simulation import CaseLike, Simulation, check_reached, engine_of, simulation_of
from symvem.solve.settings import Settings

_CHECKPOINT_SECONDS = 300


def run(
    case: CaseLike,
    mesh: MeshLike | None = None,
    *,
    parameters: Mapping[str, Any] | None = None,
    out: str | PathLike[str] | None = None,
    save_every: int | None = None,
    overwrite: bool = False,
    on_start: Callable[[Simulation], None] = lambda _: None,
    **options: Any,
) -> Simulation:
    """Run a case to its final time, and return the finished simulation.

    The options are `final_time`; one of `steps`, `dt` and `tolerance`; `scheme` or `theta`;
    `order`, `reconstruction`, `nodal_stabilisation`, `edge_stabilisation`, `upwind`, `solver`,
    `threads` and `adapt`. With `out`, that folder gets the fields, a history and a checkpoint.
    `on_start` is given the simulation before its first step.
    """
    if save_every is not None and (not isinstance(save_every, Integral) or save_every < 1):
        raise InputError(f"save_every must be a positive whole number, not {save_every!r}.")
    if out is None:
        if save_every:
            raise InputError("To save steps, give a folder with --out.")
        simulation = Simulation(case, mesh, parameters=parameters, **options)
        on_start(simulation)
        simulation.run()
        return simulation

    folder, world = Path(out), world_for(Settings.of(options).solver)
    check = results.earlier_results if overwrite else results.refuse_to_overwrite
    with world.together(), ExitStack() as claim, (notes := Notes()).listening():
        world.from_first(lambda: check(folder))
        # Earlier results stay until this run is known to start.
        simulation = Simulation(case, mesh, parameters=parameters, **options)
        on_start(simulation)
        if world.rank == 0:
            claim.enter_context(results.claimed(folder))
            check(folder)
            for path in results.earlier_results(folder):
                path.unlink()
            claim.enter_context(notes.kept_in(folder))
        _finish(simulation, folder, Saving(save_every and int(save_every), []))
    return simulation


def resume(
    folder: str | PathLike[str],
    *,
    solver: str | None = None,
    threads: int | None = None,
    on_start: Callable[[Simulation], None] = lambda _: None,
    **formulas: Any,
) -> Simulation:
    """Go on from the checkpoint in a folder. Give the user's element formulas again, if any."""
    folder, stored, settings = _stored(folder, solver, threads, formulas)
    world, notes = world_for(settings.solver), Notes.read(folder) or Notes()
    with world.together(), ExitStack() as claim, notes.listening():
        if world.rank == 0:
            claim.enter_context(results.claimed(folder))
        on_start(simulation := _restored(stored, settings))
        if world.rank == 0:
            claim.enter_context(notes.kept_in(folder))
        _finish(simulation, folder, stored.saving)
    return simulation


def write_report(
    folder: str | PathLike[str],
    path: str | PathLike[str] | None = None,
    *,
    overwrite: bool = False,
    **formulas: Any,
) -> Path:
    """Write one HTML page on the run in a folder, by default its report.html. It takes no step."""
    from symvem.output import pages
    from symvem.output.report import run_page

    folder, stored, settings = _stored(folder, None, None, formulas)
    page = folder / "report.html" if path is None else Path(path)
    pages.check_page_path(page, overwrite)
    simulation = _restored(stored, settings)
    write_whole(page, run_page(simulation, report(simulation), folder).encode())
    return page


def _stored(
    folder: str | PathLike[str], solver: str | None, threads: int | None, formulas: dict[str, Any]
) -> tuple[Path, Checkpoint, Settings]:
    folder = Path(folder).parent if Path(folder).name == results.CHECKPOINT else Path(folder)
    if not (folder / results.CHECKPOINT).is_file():
        raise InputError(f"There is no {results.CHECKPOINT} in {folder}. A run writes it to --out.")
    stored = Checkpoint(folder / results.CHECKPOINT)
    if unknown := formulas.keys() - set(FORMULA_NAMES):
        raise InputError(f"A resumed run keeps its options, so {min(unknown)} cannot be given.")
    if set(formulas) != set(stored.users_formulas):
        used = f"its own {' and '.join(stored.users_formulas)}" if stored.users_formulas else "none"
        raise InputError(f"Give the element formulas that the run used (--plugin): it had {used}.")
    if solver is None:
        left_mpi = stored.options["solver"] == "petsc" and launched_processes() == 1
        solver = "auto" if left_mpi else stored.options["solver"]
    settings = Settings.of(stored.options | formulas | {"solver": solver, "threads": threads})
    return folder, stored, settings


def _restored(stored: Checkpoint, settings: Settings) -> Simulation:
    engine = Engine(stored.case, stored.mesh, settings, stored)
    if stored.element_digest and engine.element_digest() != stored.element_digest:
        raise InputError("These element formulas differ from those that the run began with.")
    return simulation_of(engine)


def report(simulation: Simulation) -> dict[str, Any]:
    """The summary of a run with its details, such as the energy budget."""
    engine = engine_of(simulation)
    with engine.working():
        details = engine.details()
    return simulation.summary() | details


def _finish(simulation: Simulation, folder: Path, saving: Saving) -> None:
    engine, recorder = engine_of(simulation), results.Recorder(folder, simulation, saving)
    with (
        engine.working(),
        _deferred_signals() as caught,
        progress("Stepping", 1) as advance,
        recorder.recording(),
    ):
        advance(engine.state.done)
        due = time.monotonic() + _CHECKPOINT_SECONDS
        while not simulation.finished:
            stop = int(engine.world.max(max(caught, default=0)))
            if engine.world.any(bool(stop) or time.monotonic() > due):
                recorder.write_checkpoint()
                due = time.monotonic() + _CHECKPOINT_SECONDS
            if stop:
                message = (
                    f"Stopped at step {engine.state.step}. Go on with `symvem resume {folder}`."
                )
                raise Interrupted(message, stop)
            before = engine.state.done
            engine.advance(recorder.steps_at_once())
            recorder.record()
            advance(engine.state.done - before)
        recorder.write_summary(report(simulation))
    check_reached(simulation)


@contextmanager
def _deferred_signals() -> Iterator[list[int]]:
    """Note Ctrl-C and SIGTERM, so that the step can end first. A second one acts at once."""
    caught: list[int] = []
    former: dict[int, Any] = {}

    def note(number: int, _frame: object) -> None:
        caught.append(number)
        signal.signal(number, former[number])

    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            former[number] = signal.signal(number, note) or signal.SIG_DFL
    try:
        yield caught
    finally:
        for changed, handler in former.items():
            signal.signal(changed, handler)
