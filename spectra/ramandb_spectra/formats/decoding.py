"""Decode a file's bytes: as text in any encoding, as binary fields, or as XML."""

import functools
import re
import struct
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import ElementTree
from numpy.typing import NDArray

from ramandb_spectra.core import Floats, FormatError
from ramandb_spectra.formats.limits import damaged, unread

# Big5 and Korean are left to `encoding`, since a lone "µm" in Windows-1252 would be taken for either.
_ENCODINGS = "utf-8 utf-8-sig utf-16 utf-16-le utf-16-be utf-32 cp1250 cp1251 cp1252 cp1253 koi8-r cp866 cp932 gb18030"
_NUMBERS = re.compile(rb"\n[-+\d.,;eE\s]++")  # the same in every code page, and they drown the words that tell
_CONTROLS = re.compile("[\x01-\x08\x0e-\x19]")
# Zero bytes pad a field or end a file. Within a number, or for a whole sector amid the text, they are lost data.
_LOST = re.compile(r"[\d.]\0++[\d.]|\0{512}")


def _decode(data: bytes, encoding: str | None = None) -> str:
    return data.decode(encoding or _encoding_of(_NUMBERS.sub(b"\n", data)), "replace")


@functools.lru_cache(maxsize=4)  # the files of a folder often have the same words
def _encoding_of(words: bytes) -> str:
    import chardet

    return chardet.detect(words, max_bytes=2**25, include_encodings=_ENCODINGS.split())["encoding"] or "utf-8"


def decode_text(data: bytes, encoding: str | None = None) -> str:
    """The text, with "\\n" as its only line end."""
    text = _decode(data, encoding)
    head = text[:8192].replace("\0", "")
    if len(_CONTROLS.findall(head, 0, 512)) > 4 or ("\0" in text[:512] and not re.search("[\r\n]", head[:4096])):
        raise FormatError("this is a binary file in no known format; export it as text, CSV, JCAMP-DX or SPC")
    if "\0" in text:
        written = text.rstrip("\0")
        if _LOST.search(written if written.endswith(("\n", "\r", "\x1a")) else text):
            raise damaged("a part of the text is zero bytes")
        text = written.replace("\0", "")
    return text.removeprefix("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def fixed_width_text(field: bytes) -> str:
    """The text in a fixed-width field of a binary header."""
    return _decode(field.partition(b"\0")[0]).strip()


@dataclass
class Cursor:
    """A position in `data`. `order` is "<" for little-endian and ">" for big-endian."""

    data: bytes | memoryview
    at: int = 0
    order: str = "<"

    def take(self, size: int) -> memoryview:
        if size < 0 or self.at + size > len(self.data):
            raise damaged("it does not hold all that it announces")
        self.at += size
        return memoryview(self.data)[self.at - size : self.at]

    def unpack(self, codes: str) -> tuple[Any, ...]:
        """The next values, by `struct`'s codes."""
        return struct.unpack(self.order + codes, self.take(struct.calcsize(self.order + codes)))

    def record(self, layout: str) -> SimpleNamespace:
        """The next fields by name. The layout is as in "count:I 4x title:30s", where `4x` passes over four bytes."""
        values = self.unpack(re.sub(r"\w+:", "", layout))
        return SimpleNamespace(**dict(zip(re.findall(r"(\w+):", layout), values, strict=True)))

    def array(self, kind: str, count: int) -> NDArray[Any]:
        """The next `count` numbers of a NumPy type such as "f4", without a copy."""
        dtype = np.dtype(self.order + kind)
        return np.frombuffer(self.take(count * dtype.itemsize), dtype)


def parse_xml(text: str) -> Element:
    """The root element, with namespaces dropped from the tags. Entities are refused."""
    try:
        root: Element = ElementTree.fromstring(text.strip())
    except ParseError as error:
        raise damaged(f"its XML breaks off or is malformed at line {error.position[0]}") from None
    except ValueError:
        raise unread("XML that defines entities or refers to other files", "export the spectrum as text") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def numbers(items: list[str]) -> Floats:
    try:
        return np.array(items, dtype=np.float64)
    except ValueError:
        raise damaged("a list of numbers has text in it") from None


def numbers_if_all(items: list[Any]) -> list[float]:
    """The items as numbers; empty unless every one is a number."""
    try:
        return list(map(float, items))
    except (TypeError, ValueError):
        return []
