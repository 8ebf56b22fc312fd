"""Arrays in VTK's XML files: text, base64 or raw; inline or appended; compressed or not."""

import base64
import lzma
import re
import zlib
from collections.abc import Callable
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from symvem.errors import InputError
from symvem.mesh.formats import markup
from symvem.mesh.formats.lines import MAX_BYTES, shown

_APPENDED = re.compile(rb"<AppendedData([^>]*)>\s*_")
NUMERIC = re.compile(r"U?Int(8|16|32|64)|Float(32|64)")


class Document:
    def __init__(self, data: bytes) -> None:
        # Raw appended data is not XML, so it is cut off before parsing.
        appended = _APPENDED.search(data)
        self.root = markup.parse(data[: appended.start()] + b"</VTKFile>" if appended else data)
        self._appended = data[appended.end() :] if appended else b""
        self._is_raw = appended is not None and b"raw" in appended[1]
        self._order = ">" if self.root.get("byte_order") == "BigEndian" else "<"
        self._header = self._dtype(self.root.get("header_type", "UInt32"))
        compressor = self.root.get("compressor") or None
        if compressor is not None and compressor not in _DECOMPRESS:
            raise InputError(f"The compressor {shown(compressor)} is unknown.")
        self._decompress = _DECOMPRESS[compressor] if compressor else None
        if not appended and (element := self.root.find("AppendedData")) is not None:
            # UTF-16 hides the element from the search above.
            self._appended = (element.text or "").strip()[1:].encode()

    def array(self, element: Element) -> NDArray:
        """The flat values, as floats or int64."""
        what = f"The array {shown(element.get('Name', 'of points'))}"
        dtype, layout = self._dtype(element.get("type", "")), element.get("format", "ascii").lower()
        if layout == "ascii":
            return markup.numbers(markup.own_text(element), dtype, what)
        try:
            if layout == "binary":
                take = _base64_reader("".join(markup.own_text(element).split()).encode(), 0)
            else:
                reader = _raw_reader if self._is_raw else _base64_reader
                take = reader(self._appended, int(element.get("offset", "")))
            values = np.frombuffer(self._payload(take), dtype)
        except (ValueError, IndexError, zlib.error, lzma.LZMAError):
            raise InputError(f"{what} is cut short or damaged.") from None
        return values.astype(float if dtype.kind == "f" else np.int64)

    def _dtype(self, name: str) -> np.dtype:
        if not NUMERIC.fullmatch(name):
            raise InputError(f"The data type {shown(name)} is unknown.")
        return np.dtype(name.lower()).newbyteorder("<" if self._order == "<" else ">")

    def _payload(self, take: Callable[[int], bytes]) -> bytes:
        def counts(count: int) -> list[int]:
            return np.frombuffer(take(count * self._header.itemsize), self._header).tolist()

        if self._decompress is None:
            return take(counts(1)[0])
        blocks, size, last = counts(3)
        if (blocks - 1) * size + last > MAX_BYTES:
            raise ValueError
        return b"".join(self._decompress(take(packed), max(size, 1)) for packed in counts(blocks))


def _raw_reader(data: bytes, at: int) -> Callable[[int], bytes]:
    def take(count: int) -> bytes:
        nonlocal at
        at += count
        if at > len(data):
            raise ValueError
        return data[at - count : at]

    return take


def _base64_reader(data: bytes, at: int) -> Callable[[int], bytes]:
    """Decodes on demand, because header and data may or may not be padded separately."""
    characters, spare = _raw_reader(data, at), b""

    def take(count: int) -> bytes:
        nonlocal spare
        while len(spare) < count:
            chunk = characters((count - len(spare) + 2) // 3 * 4)
            spare += b"".join(map(base64.b64decode, re.findall(rb"[^=]+=*", chunk)))
        taken, spare = spare[:count], spare[count:]
        return taken

    return take


def _lz4(block: bytes, limit: int) -> bytes:
    """An LZ4 block: runs of literal bytes, each followed by a copy of earlier output."""
    output, at = bytearray(), 0

    def length(nibble: int) -> int:
        nonlocal at
        more = 255 if nibble == 15 else 0
        while more == 255:
            more, at = block[at], at + 1
            nibble += more
        return nibble

    while len(output) < limit:
        token, at = block[at], at + 1
        literals = length(token >> 4)
        output += block[at : at + literals]
        at += literals + 2
        if at > len(block):
            break
        distance = int.from_bytes(block[at - 2 : at], "little")
        copied = length(token & 15) + 4
        if not 0 < distance <= len(output):
            raise ValueError
        start = len(output) - distance
        output += (output[start : start + copied] * (copied // distance + 1))[:copied]
    return bytes(output)


_DECOMPRESS: dict[str, Callable[[bytes, int], bytes]] = {
    "vtkZLibDataCompressor": lambda block, limit: zlib.decompressobj().decompress(block, limit),
    "vtkLZMADataCompressor": lambda block, limit: lzma.LZMADecompressor().decompress(block, limit),
    "vtkLZ4DataCompressor": _lz4,
}
