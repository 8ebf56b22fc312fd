"""What the two XML formats share."""

from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from symvem import text
from symvem.errors import InputError
from symvem.mesh import arrays
from symvem.mesh.formats.lines import shown


def parse(data: bytes) -> Element:
    try:
        return ElementTree.fromstring(text.decode(data, "The file").lstrip())
    except ElementTree.ParseError as error:
        raise InputError(f"The file is cut short or is not valid XML: {error}.") from None


def child(parent: Element, path: str) -> Element:
    found = parent.find(path)
    if found is None:
        raise InputError(f"<{parent.tag}> has no {path}.")
    return found


def own_text(element: Element) -> str:
    return " ".join([element.text or "", *(inner.tail or "" for inner in element)])


def numbers(content: str, dtype: np.dtype, what: str) -> NDArray:
    """Floats or int64, as `dtype` says, from words."""
    try:
        values = np.array(content.split(), float)
    except ValueError as error:
        word = str(error).rpartition(": ")[2].strip("'")
        raise InputError(f"{what} has {shown(word)} where a number should be.") from None
    return values if dtype.kind == "f" else arrays.integers(values, what)
