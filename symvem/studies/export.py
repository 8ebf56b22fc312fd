"""Write an element's kernels as C for other programs, or its derived formulas as LaTeX."""

from os import PathLike
from pathlib import Path
from typing import Any

from symvem.assembly.kernels import describe
from symvem.cases.case import Case
from symvem.codegen.latex import equations
from symvem.codegen.render import PACKAGE, render
from symvem.elements.element import FORMULA_NAMES, Element, make_element
from symvem.elements.kernels import Variant
from symvem.errors import InputError, suggestion
from symvem.forms.statement import Statement
from symvem.physics.magnetics.keys import is_papers_problem
from symvem.physics.magnetics.tuned.cell.kernels import derive
from symvem.progress import progress
from symvem.runs.simulation import CaseLike, as_case
from symvem.studies import export_forms

_STAMP = b"by `symvem generate`. Do not edit."
_PURPOSES = {
    "matrices": "the nodal product, the edge product and the matrix of u x B",
    "system": "with B = rot A, the two matrices of mass E = stiffness A, and the Peclet number",
    "load": "(J, v) for the imposed current J",
    "norms": "the squares of E and B in the method's own products",
    "errors": "the squared L2 errors of E and B, and the squares of the exact fields",
    "polynomials": "E and B as coefficients of 1, xi, eta, xi^2, xi eta and so on, where "
    "(xi, eta) = to_axes (position - centroid); from order 5, of those monomials made orthonormal "
    "in their order, as the function recur in symvem_kernel.h evaluates them",
    "nodal_moments": "the inner nodal unknowns of a function",
    "edge_moments": "the inner edge unknowns of a vector field",
}
_COMMITTED = [Variant(name) for name in ("matrices", "system", "load", "norms", "errors")]


def generate(
    folder: str | PathLike[str] | None = None,
    *,
    case: CaseLike | None = None,
    check: bool = False,
    **options: Any,
) -> list[str]:
    """Write kernels and the header `symvem.h` to a folder, and return the files' names.

    With no folder, write the checkout's `generated/`. With `check`, write nothing, and return the
    files that are stale, missing or surplus. The options choose the element, as in `symvem.run`.
    A `case` that is stated as equations gets the C of its weak forms instead.
    """
    element, stated = _element(options), _stated(case)
    if case is not None and folder is None:
        raise InputError("Give the C of a case a folder with --out, or print it with --latex.")
    target = _committed_folder(element) if folder is None else Path(folder)
    if target.exists() and not target.is_dir():
        raise InputError(f"{target} is a file, and the kernels need a folder.")
    if stated:
        files = export_forms.files(*stated, element)
    else:
        files = _files(element, _COMMITTED if folder is None else _exported(element))
    if folder is None:
        files["runtime.c"] = render("runtime.c.j2")
        example = as_case("bratu")
        files |= export_forms.readable_files(example, example._physics.statement)
    try:
        others = [path for path in target.glob("[!.]*") if path.name not in files]
        ours = [path for path in others if _STAMP in _content(path, 1000)]
        if check:
            stale = [
                name for name, text in files.items() if _content(target / name) != text.encode()
            ]
            return sorted(stale + [path.name for path in (others if folder is None else ours)])
        target.mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            (target / name).write_bytes(text.encode())
        for path in ours if folder is None else ():
            path.unlink()
    except OSError as error:
        raise InputError(f"Cannot use {error.filename or target}: {error.strerror}.") from None
    return sorted(files)


def latex(case: CaseLike | None = None, **options: Any) -> str:
    """A LaTeX document with every formula that leads from a cell's vertices to its matrices.

    For a case that is stated as equations, it holds the weak forms and their derivatives.
    """
    element = _element(options)
    if stated := _stated(case):
        return export_forms.document(*stated)
    lines = equations(derive(element, Variant("matrices")))
    return render("element.tex.j2", equations=lines, order=element.order, formulas=_names(element))


def _stated(case: CaseLike | None) -> tuple[Case, Statement] | None:
    loaded = None if case is None else as_case(case)
    if loaded is None or is_papers_problem(loaded._arguments):
        return None
    return loaded, loaded._physics.statement


def _element(options: dict[str, Any]) -> Element:
    known = ["order", *FORMULA_NAMES]
    if name := min(options.keys() - known, default=None):
        raise InputError(f"There is no option {name!r}. {suggestion(name, known)}")
    return make_element(**{name: value for name, value in options.items() if value is not None})


def _committed_folder(element: Element) -> Path:
    # An installed package carries its templates inside it.
    if (PACKAGE / "templates").is_dir():
        raise InputError("Only a checkout of symvem has generated/. Give a folder with --out.")
    if element.identity != make_element().identity:
        raise InputError(
            "generated/ holds the default element. Give any other a folder with --out."
        )
    return PACKAGE.parent / "generated"


def _exported(element: Element) -> list[Variant]:
    names = ["matrices", "system", "load", "polynomials"]
    names += ["nodal_moments", "edge_moments"] if element.order > 1 else []
    return [
        Variant(name, layout, varying)
        for name in names
        for varying in ([False, True] if name == "matrices" else [False])
        for layout in ("fan", "split")
    ]


def _files(element: Element, variants: list[Variant]) -> dict[str, str]:
    kernels = []
    with progress("Deriving kernels", len(variants)) as advance:
        for variant in variants:
            kernels.append(describe(derive, element, variant))
            advance(1)
    outputs = kernels[0]["outputs"]
    header = render(
        "symvem.h.j2",
        order=element.order,
        formulas=_names(element),
        nodal_size=_count(*outputs["nodal_mass"][0]),
        edge_size=_count(*outputs["edge_mass"][0]),
        purposes={variant.kernel: _PURPOSES[variant.kernel] for variant in variants},
        layouts={variant.layout for variant in variants},
        varying=any(variant.varying for variant in variants),
        prototypes=[kernel["prototype"] for kernel in kernels],
    )
    sources = {f"{kernel['name']}.c": kernel["source"] for kernel in kernels}
    return sources | {
        "symvem.h": header,
        "symvem_kernel.h": render("symvem_kernel.h.j2"),
        "symvem_geometry.h": kernels[0]["geometry"],
    }


def _names(element: Element) -> dict[str, str]:
    """Only a plain identifier is safe inside a C comment and in LaTeX."""
    names = {role: str(getattr(getattr(element, role), "__name__", "")) for role in FORMULA_NAMES}
    return {
        role.replace("_", " "): name if name.isidentifier() and name.isascii() else "unnamed"
        for role, name in names.items()
    }


def _count(per_vertex: int, _: int, inner: int) -> str:
    return f"{per_vertex} n + {inner}" if inner else "n"


def _content(path: Path, limit: int = -1) -> bytes:
    if not path.is_file():
        return b""
    with path.open("rb") as file:
        return file.read(limit)
