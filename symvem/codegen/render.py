"""Find the templates and render them."""

import re
import textwrap
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import jinja2

PACKAGE = Path(__file__).parents[1]
# A wheel carries the templates inside the package; a checkout keeps them beside it.
TEMPLATES = next(
    path for path in (PACKAGE / "templates", PACKAGE.parent / "templates") if path.is_dir()
)
_UNBREAKABLE = "\N{NO-BREAK SPACE}"


def render(template_name: str, **context: Any) -> str:
    return _environment().get_template(template_name).render(template=template_name, **context)


@cache
def template_texts() -> dict[str, str]:
    """Read once, so that the cache's keys describe what is rendered, whatever is edited later."""
    return {path.name: path.read_text("utf-8") for path in sorted(TEMPLATES.glob("*.j2"))}


@cache
def _environment() -> "jinja2.Environment":
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.DictLoader(template_texts()),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["folded"] = _folded
    return environment


def _folded(code: str, width: int) -> str:
    """Break long lines at spaces outside brackets, and indent what runs on."""
    lines = [
        textwrap.fill(
            re.sub(r"\[.*?\]", lambda index: index[0].replace(" ", _UNBREAKABLE), line),
            width,
            subsequent_indent=" " * (len(line) - len(line.lstrip()) + 4),
            break_long_words=False,
            break_on_hyphens=False,
        )
        for line in code.splitlines()
    ]
    return "\n".join(lines).replace(_UNBREAKABLE, " ")
