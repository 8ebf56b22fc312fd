"""What equations can state, and their values on a mesh show to have no solution."""

from collections.abc import Sequence
from itertools import chain

import numpy as np
import sympy as sp

from symvem.assembly.pointwise import Polynomials
from symvem.errors import InputError, RunError
from symvem.forms import weak
from symvem.forms.statement import Statement
from symvem.forms.strong import Equation
from symvem.formulas.scope import as_tree
from symvem.inputs.arguments import EXACT
from symvem.inputs.names import FLUX
from symvem.physics.discretisation import Discretisation
from symvem.spaces.labels import members

_NONE = sp.S.Zero, sp.S.Zero
_ROUND_OFF, _UNDERSHOOT = 1e-9, 0.25


def refuse_conditions_on_axis(discrete: Discretisation, names: Sequence[str]) -> None:
    """A line has no area, so nothing there can act on a field. A zero flux merely says so."""
    domain, axis = discrete.domain, discrete.axis
    if not domain.world.any(axis):
        return
    for side, table in discrete.inputs.sides.items():
        stated = [table[name] for name in names if name in table]
        stated += [flux for flux in table.get(FLUX, {}).values() if flux != as_tree(0, side)]
        if side != "*" and any(value != EXACT for value in stated):
            edges = members(domain.spaces.mesh.boundaries, side, "boundary")
            if not domain.world.any(~axis[edges]):
                raise InputError(f"The boundary {side!r} is the axis, which takes no condition.")


def refuse_backward_diffusion(
    statement: Statement, fields: Polynomials, among: Sequence[int], *, is_stuck: bool = False
) -> None:
    """It would amplify the shortest waves without bound, which an implicit step only hides."""
    symbols = statement.fields

    def products(equation: Equation | None, field: int) -> Sequence[sp.Expr]:
        if equation is None:
            return _NONE
        capacity = weak.capacity(equation, symbols, field)
        return [capacity * each for each in weak.principal_diffusivities(equation, symbols, field)]

    for field in among:
        formulas = [products(e[field], field) for e in statement.equations]
        found = np.nan_to_num(fields.at_centroids(formulas))
        # A diffusivity that vanishes with its field follows that field's undershoot at a front.
        follows = bool(symbols.jets_in(*chain(*formulas)))
        margin = _UNDERSHOOT if follows and not is_stuck else _ROUND_OFF
        scale = fields.tables.domain.world.max(np.abs(found).max())
        if (is_backward := found.min(axis=0) < -margin * scale).any():
            x, y = fields.tables.domain.spaces.mesh.centroids[is_backward.argmax()]
            hint = " If that vanishes with a field, keep it positive with abs or max."
            raise (RunError if fields.time else InputError)(
                f"The equation for {symbols.names[field]} diffuses backwards in time near "
                f"({x:.6g}, {y:.6g}) at t = {fields.time:.6g}, so it has no stable solution. "
                f"Check the sign of its diffusion.{hint if follows else ''}"
            )


def refuse_indefinite_diffusion(
    statement: Statement, fields: Polynomials, among: Sequence[int]
) -> None:
    """Such an equation is a wave equation in x and y, which conditions on all sides do not fix."""
    symbols = statement.fields
    for field in among:
        formulas = [
            weak.principal_diffusivities(e, symbols, field)
            if e and {jet.field for jet in symbols.jets_in(*e.flux)} == {field}
            else _NONE
            for e in (each[field] for each in statement.equations)
        ]
        if symbols.jets_in(*chain(*formulas)):
            continue
        least, most = fields.at_centroids(formulas)
        if (has_both := np.minimum(-least, most) > _ROUND_OFF * (most - least)).any():
            x, y = fields.tables.domain.spaces.mesh.centroids[has_both.argmax()]
            raise InputError(
                f"The equation for {symbols.names[field]} is not elliptic near ({x:.6g}, {y:.6g}): "
                "its diffusion is positive in one direction and negative in another."
            )


def open_inflow(
    statement: Statement, fields: Polynomials, discrete: Discretisation, among: Sequence[int]
) -> str | None:
    """A complaint if a field with no flux is carried in through a side that gives it no value."""
    symbols, domain = statement.fields, fields.tables.domain
    spaces = domain.spaces
    for field in among:
        equations = [each[field] for each in statement.equations]
        if not all(
            e and e.flux == _NONE and weak.capacity(e, symbols, field) != 0 for e in equations
        ):
            continue
        carried = [
            [part / weak.capacity(e, symbols, field) for part in weak.velocity(e, symbols, field)]
            for e in filter(None, equations)
        ]
        is_free, lengths = np.ones(spaces.node_count, dtype=bool), np.zeros(2)
        is_free[discrete.dirichlet_nodes(symbols.names[field])] = False
        fastest = domain.world.max(np.hypot(*fields.at_centroids(carried)).max())
        for side in fields.tables.sides(spaces.subdomain.exterior):
            place, formulas = side.geometry, carried[spaces.groups[side.group].medium]
            points = np.stack([place["x"], place["y"]], axis=-1)
            assert side.rows is not None
            w_x, w_y = fields.evaluate(formulas, side.group, side.rows, points)
            inflow = -((w_x * place["n_x"] + w_y * place["n_y"]) * place["weight"]).sum(axis=1)
            is_on_edge = side.nodal.projections["value"].any(axis=1)
            is_open = (is_on_edge & is_free[side.nodal.unknowns]).any(axis=1)
            lengths += np.maximum(inflow, 0)[is_open].sum(), place["weight"].sum()
        entering, perimeter = domain.world.sum(lengths)
        if entering > 1e-2 * fastest * perimeter:
            name = symbols.names[field]
            return (
                f"The field {name} is carried in through a side that gives it no value, so the "
                f"equations do not decide what enters. Give {name} a value there."
            )
    return None


def bare_multiplier(statement: Statement, among: Sequence[int]) -> str | None:
    """A complaint if a field acts like a pressure: other equations hold just its gradient."""
    symbols = statement.fields
    for equations in statement.equations:
        rows = [weak.weak_row(e, symbols) for e in equations if e]
        held = {jet.field for row in rows for _, jet in row.stable}
        sources = [e.source for e in equations if e]
        held |= {jet.field for jet in symbols.jets_in(*sources) if not jet.degree}
        for field in among:
            e = equations[field]
            if e and field not in held | {jet.field for jet in symbols.jets_in(e.source, *e.flux)}:
                return (
                    f"The field {symbols.names[field]} acts like a pressure. All fields share one "
                    "space, in which it may oscillate from node to node. Add a small multiple of "
                    "its lap to its equation, or use [flow]."
                )
    return None
