"""The checks of a case's own weak forms, cell by cell: their Jacobians, and the patch test."""

from collections.abc import Iterator, Sequence

import numpy as np
import sympy as sp

from symvem.assembly import functions
from symvem.assembly.connectivity import Connectivity
from symvem.assembly.domain import Domain
from symvem.assembly.integration import Form, Integrator, Local, compiled
from symvem.assembly.interpolation import interpolate_nodal
from symvem.assembly.kernels import Kernels
from symvem.assembly.tables import Tables
from symvem.cases.case import Case
from symvem.elements import kernels
from symvem.elements.element import Element
from symvem.errors import InputError
from symvem.forms.jets import NODAL, Jet
from symvem.forms.statement import Statement
from symvem.mesh import Mesh, restore
from symvem.solve.settings import ONSETS
from symvem.spaces.layout import Layout
from symvem.spaces.numbering import Spaces
from symvem.spaces.subdomain import Subdomain
from symvem.spaces.topology import Topology
from symvem.spaces.world import World
from symvem.studies.verification.checks import Failure
from symvem.studies.verification.frozen import Frozen
from symvem.studies.verification.measure import ROUND_OFF, Extremes, Measure

STATED_PROPERTIES = ("Jacobian", "patch test")
_STEPS = 10.0 ** np.arange(-2, -9, -2)  # the best of them counts, as a kink may lie near
_DIFFERENCES, _PATCH = 1e-5, 1e-8


class StatedChecks:
    """Finds failures, and keeps the extremes of all that it measures."""

    def __init__(self, case: Case, statement: Statement, element: Element) -> None:
        self._kernels, self._frozen = Kernels(kernels.derive, element), Frozen(case, statement)
        self.extremes = {name: Extremes() for name in STATED_PROPERTIES}
        self._statement, self._media = statement, len(statement.equations)

        def forms(stated: Statement, *identity: object) -> list[Form]:
            return compiled(
                case._inputs,
                ["verify", *identity],
                stated.fields,
                lambda: stated.forms(upwind=True),
                range(stated.width),
                ONSETS["on"],
            )

        self._patch = patch = self._frozen.patch(element.order)
        identity = element.order, case.parameters, self._frozen.place
        self._forms, self._patch_forms = forms(statement), forms(patch, *identity)
        self._polynomials = functions.Functions(
            case._inputs,
            lambda: (
                functions.NamedFormula(name, name, sp.S(u)) for name, u in patch.exact.items()
            ),
            ["verify", *identity],
        )

    def on_polygon(self, name: str, polygon: np.ndarray) -> Failure | None:
        """The polygon is moved into the case's domain, where its coefficients have values."""
        placed, count = self._frozen.placed(polygon), len(polygon)
        mesh = restore(placed, np.array([0, count]), np.arange(count), {}, {}, ())
        failure = self.on_mesh([name], mesh).get(name)
        return failure and Failure(failure.reason, placed)

    def on_mesh(self, names: Sequence[str], mesh: Mesh) -> dict[str, Failure]:
        """Each medium is tried in every cell, and each flux on every edge."""
        spaces = Spaces(Subdomain.whole(Topology(mesh)), self._kernels.element.order)
        tables = Tables(Domain(Connectivity(spaces, World()), self._kernels))
        found = dict[str, Failure]()
        cells = [Integrator(table) for table in tables.cells]
        sides = [Integrator(table) for table in tables.sides(np.ones(mesh.n_edges, dtype=bool))]
        fields, domain = self._statement.fields, tables.domain
        solved = list(zip(fields.names, fields.spaces, strict=True))[: self._statement.width]
        self._layout = Layout([(name, domain.connectivity.space(kind)) for name, kind in solved])
        smooth = np.empty(self._layout.size)
        for k, (name, kind) in enumerate(solved):
            u = self._polynomials[name]
            self._layout.of(smooth, k)[:] = (
                interpolate_nodal(domain, u, 0.0) if kind == NODAL else u(mesh.centroids)
            )
        for name in names:
            check = self._jacobian if name == "Jacobian" else self._patch_test
            with np.errstate(all="ignore"):
                for place, measure in check(cells, sides, smooth):
                    if fault := measure.fault():
                        row = fault[0] if place.table.rows is None else place.table.rows[fault[0]]
                        cell = int(spaces.groups[place.table.group].cells[row])
                        found[name] = Failure.at(mesh, cell, fault[1])
                        break
                    self.extremes[name].add(measure)
        return found

    def require_evidence(self) -> None:
        if not str(self.extremes["Jacobian"]):
            raise InputError(
                "The equations have no finite value in any cell that was tried. Check their "
                "coefficients, and give typical values of the fields in [initial]."
            )

    def _jacobian(
        self, cells: list[Integrator], sides: list[Integrator], smooth: np.ndarray
    ) -> Iterator[tuple[Integrator, Measure]]:
        """The fields are rough, so that the stabilisations have their part."""
        random, time = np.random.default_rng(0), self._frozen.time
        layout, sizes = self._layout, self._layout.largest(smooth)
        state = np.array([smooth, smooth]) + 0.02 * layout.spread(sizes) * random.uniform(
            -1, 1, smooth.shape
        )
        for k, form in enumerate(self._forms):
            form.parameters[-1] = ONSETS["on" if random.random() < 0.5 else "auto"]
            for place in cells if k < self._media else sides:
                residual, blocks, scale = _linearised(
                    place, form, time, Local(layout, tuple(state))
                )
                worst, counted = np.zeros(place.cells), np.isfinite(residual).all(axis=(0, 2))
                for is_rate, field in np.ndindex(2, self._statement.width):
                    change = np.zeros(state.shape)
                    layout.of(change[is_rate], field)[:] = sizes[field] * random.uniform(
                        -1, 1, layout.spaces[field].size
                    )
                    image, size = _applied(place, form, blocks, Local(layout, tuple(change)))
                    errors = []
                    for step in _STEPS:
                        up, down = (
                            place(form, time, Local(layout, tuple(state + s * change)))
                            for s in (step, -step)
                        )
                        missed = np.abs((up - down) / (2 * step) - image).max(axis=2)
                        noise = ROUND_OFF * scale / step / _DIFFERENCES
                        errors.append(missed / (size + noise + 1e-300))
                    worst = np.maximum(worst, np.fmin.reduce(errors).max(axis=0))
                label = "distance from differences of the residual"
                yield place, Measure(label, worst, _DIFFERENCES, counted=counted)

    def _patch_test(
        self, cells: list[Integrator], sides: list[Integrator], smooth: np.ndarray
    ) -> Iterator[tuple[Integrator, Measure]]:
        """With its own source and its own flux, a polynomial leaves no residual in any cell."""
        state, on_sides = Local(self._layout, (smooth, smooth)), self._patch_forms[self._media :]
        for medium, form in enumerate(self._patch_forms[: self._media]):
            for place, edges in zip(cells, sides, strict=True):
                residual, _, scale = _linearised(place, form, 0.0, state)
                assert edges.table.rows is not None
                for flux, (_, its_medium, _) in zip(on_sides, self._patch.side_rows(), strict=True):
                    if its_medium == medium:
                        found = edges(flux, 0.0, state).swapaxes(0, 1)
                        np.add.at(residual.swapaxes(0, 1), edges.table.rows, found)
                left = (np.abs(residual).max(axis=2) / (scale + 1e-300)).max(axis=0)
                yield place, Measure("residual of a polynomial", left, _PATCH)


def _linearised(
    place: Integrator, form: Form, time: float, state: Local
) -> tuple[np.ndarray, list[np.ndarray], np.ndarray]:
    """The residual, the Jacobian's blocks, and the size of the terms of each row in each cell."""
    blocks = list(map(np.empty, place.block_shapes(form)))
    residual = place(form, time, state, blocks)
    return residual, blocks, _applied(place, form, blocks, state)[1] + np.abs(residual).max(axis=2)


def _applied(
    place: Integrator, form: Form, blocks: list[np.ndarray], vectors: Local
) -> tuple[np.ndarray, np.ndarray]:
    """The Jacobian's image of values and rates, and its size if nothing cancelled."""
    image, size = np.zeros((2, form.rows, place.cells, place.places))
    for (row, field, is_rate), matrices in zip(form.blocks, blocks, strict=True):
        _, height, width = matrices.shape
        rows = slice(None) if place.table.rows is None else place.table.rows
        local = vectors.in_cells(Jet(field, is_rate=is_rate), place.table.group, rows)[:, :width]
        image[row, :, :height] += np.einsum("cij,cj->ci", matrices, local)
        size[row, :, :height] += np.einsum("cij,cj->ci", np.abs(matrices), np.abs(local))
    return image, size.max(axis=2)
