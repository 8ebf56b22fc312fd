"""Lay out a run's steps, so that they resolve the data and land on their jumps and kinks."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from symvem.errors import InputError
from symvem.formulas.breaks import MARGIN
from symvem.formulas.scales import STEPS_PER_PERIOD
from symvem.formulas.timing import Timing
from symvem.solve.settings import MAX_STEPS, Settings
from symvem.solve.time.spans import Span

_FEWEST_PER_PERIOD = 7.5  # steps; with fewer, the data are not resolved
_AFTER_A_JUMP = 16  # steps, as for half a period
_ROUND_OFF_STEPS = 300
_NEW_FACTORS = 64  # steps that take about as long

Stretch = tuple[float, float, float]  # a start, an end, and the longest step between them


class Resolution(NamedTuple):
    """What the default steps follow, beside the data."""

    steps: Callable[[], float]  # that the problem asks for
    cells: int
    time_scale: float  # that the case states


def one_span(end: float, steps: int) -> list[Span]:
    return [Span(0.0, end, steps, end / steps)]


def plan(resolution: Resolution, settings: Settings, timing: Timing) -> list[Span]:
    """Under a tolerance, the spans only mark the breaks."""
    end = float(timing.edges[-1])
    edges = np.union1d(timing.breaks, [0, end]).tolist()
    pieces = [(start, stop, stop - start) for start, stop in pairwise(edges)]
    if settings.tolerance:
        stretches = pieces
    elif settings.steps:
        if settings.steps < len(pieces):
            return one_span(end, settings.steps)
        stretches = _shared_out(edges, settings.steps)
    elif settings.dt:
        stretches = [(start, stop, settings.dt) for start, stop, _ in pieces]
    else:
        stretches = _by_default(resolution, settings, timing, pieces)
    counts = [(stop - start) / dt for start, stop, dt in stretches]
    if sum(counts) > MAX_STEPS:
        raise InputError(f"That takes {sum(counts):.3g} steps, and the limit is {MAX_STEPS:,}.")
    spans, taken, known = list[Span](), 0, dict[str, float]()
    for (start, stop, _), count in zip(stretches, counts, strict=True):
        steps = max(math.ceil(count * (1 - 1e-12)), 1)
        dt = (stop - start) / steps
        # Steps that differ by round-off alone can share their factors.
        spans.append(Span(start, stop, steps, known.setdefault(f"{dt:.10e}", dt), taken))
        taken += steps
    if len(spans) == 1 and not len(timing.breaks):
        return spans
    # A stage beyond a span could meet a pulse, even where there is no break.
    breaks, near = set(timing.breaks.tolist()), MARGIN * end
    return [
        replace(
            span,
            earliest=span.start + near * (span.start in breaks),
            latest=span.end - near * (span.end in breaks),
        )
        for span in spans
    ]


def complaint(spans: list[Span], settings: Settings, timing: Timing) -> str | None:
    """Why the steps that the user chose cannot follow the data."""
    jumps = timing.jumps[(timing.jumps > 0) & (timing.jumps < spans[-1].end)]
    if len(jumps) and settings.is_plain_theta and settings.theta != 1:
        return (
            f"The data jump at t = {jumps[0]:.6g}, and a theta scheme does not damp the ringing "
            "that follows. Use --scheme crank-nicolson."
        )
    if not (settings.steps or settings.dt):
        return None
    remedy = "Take shorter steps, or leave them to the default or to --tolerance."
    if len(missed := np.setdiff1d(timing.breaks, [0, *(span.end for span in spans)])):
        return (
            f"The steps are too few to land on the data's {len(missed):,} jumps and kinks, the "
            f"first of which is at t = {missed[0]:.6g}. {remedy}"
        )
    starts = set(jumps.tolist())
    for span in spans:
        scale = STEPS_PER_PERIOD * timing.longest_step(span.earliest, span.latest)
        if span.dt * _FEWEST_PER_PERIOD > scale:
            return (
                f"The data vary on a time scale of about {scale:.1g}, which steps of {span.dt:.3g} "
                f"cannot resolve. {remedy}"
            )
        if span.steps == 1 and span.start in starts and span.end in starts:
            return (
                f"The data's pulse from t = {span.start:.6g} to {span.end:.6g} gets a single "
                f"step, which cannot resolve its effect. {remedy}"
            )
    return None


def _shared_out(edges: list[float], steps: int) -> list[Stretch]:
    """The given number of steps, with the end of the nearest one moved onto each break."""
    order = np.arange(len(edges))
    spare = np.rint(np.array(edges) / edges[-1] * steps) - order
    counts = np.diff(np.maximum.accumulate(spare).clip(0, steps - order[-1]) + order).tolist()
    return [(a, b, (b - a) / count) for (a, b), count in zip(pairwise(edges), counts, strict=True)]


def _by_default(
    resolution: Resolution, settings: Settings, timing: Timing, pieces: list[Stretch]
) -> list[Stretch]:
    """The problem's step, unless the data are faster than the case says. It shrinks with h."""
    end, scale = pieces[-1][1], timing.time_scale
    wanted, order = max(resolution.steps(), 4), settings.order
    if settings.scheme_name == "sirk5":
        # No scheme has a higher order, so steps shrink faster than cells, down to round-off.
        wanted = max(wanted, min(wanted ** ((order + 1) / 5), _ROUND_OFF_STEPS))
    wanted -= 1e-6
    usual = end / (math.ceil(wanted) if wanted <= MAX_STEPS else wanted)
    finer = max(1, math.sqrt(resolution.cells) / STEPS_PER_PERIOD)
    is_resolved = usual * _FEWEST_PER_PERIOD <= scale
    fixed, moving = timing.steps
    if is_resolved and min(resolution.time_scale, end) <= 2 * STEPS_PER_PERIOD * fixed.min():
        steps = np.full(len(fixed), usual)
    else:
        steps = np.minimum(np.minimum(fixed / max(finer, 2 if order == 1 else 1), moving), usual)
    stretches, jumps = [], set(timing.jumps.tolist()) - {0.0}
    middles = (timing.edges[1:] + timing.edges[:-1]) / 2
    for start, stop, length in pieces:
        first, last = np.searchsorted(middles, [start, stop])
        edges = np.r_[start, timing.edges[first + 1 : last], stop]
        longest = length / (_AFTER_A_JUMP * finer if start in jumps else 2)
        stretches += _evened(edges, np.minimum(steps[first:last], longest))
    # The field's answer to a short pulse outlasts it, as after a jump.
    for k, (before, (start, stop, step)) in enumerate(pairwise(stretches.copy()), 1):
        if step > _NEW_FACTORS * before[2]:
            stretches[k] = start, stop, min(step, (stop - start) / (_AFTER_A_JUMP * finer))
    return stretches


def _evened(edges: np.ndarray, steps: np.ndarray) -> list[Stretch]:
    """The shortest step throughout, except where a longer one repays its new factors."""
    finest, stretches, at = float(steps.min()), list[Stretch](), float(edges[0])
    runs = np.flatnonzero(np.diff(np.r_[False, steps > 4 * finest, False])).reshape(-1, 2)
    for first, last in runs[np.diff(edges[runs])[:, 0] > _NEW_FACTORS * finest]:
        stretches.append((at, float(edges[first]), finest))
        stretches += _evened(edges[first : last + 1], steps[first:last])
        at = float(edges[last])
    return [each for each in (*stretches, (at, float(edges[-1]), finest)) if each[1] > each[0]]
