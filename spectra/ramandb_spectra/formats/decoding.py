"""Decode a file's bytes: as text in any encoding, as binary fields, or as XML."""

import codecs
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

_MARKS = {"utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)}
# A code page has no byte-order mark, so it is recognised by the headings that it decodes. Digits are the same in all.
_CODE_PAGES = (
    ("gb18030", "拉曼|波数|波长|强度"),
    ("cp932", "ラマン|波数|波長|強度"),
    ("cp950", "拉曼|波數|波長|強度"),
    ("cp1251", "(?i)сдвиг|волн|интенсивн"),
)
_HEAD = 65536  # bytes from which the encoding is detected
_CONTROLS = re.compile("[\x01-\x08\x0e-\x19]")
# Zero bytes pad a field or end a file. Within a number, or for a whole sector amid the text, they are lost data.
_LOST = re.compile(r"[\d.]\0++[\d.]|\0{512}")


def decode_text(data: bytes) -> str:
    """The text, with "\\n" as its only line end."""
    encoding = _unicode_encoding(data[:_HEAD])
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise damaged(f"it is not whole {encoding.upper()} text") from None
        text = data.removeprefix(codecs.BOM_UTF8).decode(_code_page(data[:_HEAD]), "replace")
    head = text[:_HEAD].replace("\0", "")
    if len(_CONTROLS.findall(head, 0, 512)) > 4 or ("\0" in text[:512] and not re.search("[\r\n]", head[:4096])):
        raise FormatError("this is a binary file in no known format; export it as text, CSV, JCAMP-DX or SPC")
    if "\0" in text:
        written = text.rstrip("\0")
        if _LOST.search(written if written.endswith(("\n", "\r", "\x1a")) else text):
            raise damaged("a part of the text is zero bytes")
        text = written.replace("\0", "")
    return text.removeprefix("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _unicode_encoding(head: bytes) -> str | None:
    """UTF-32 or UTF-16 by its byte-order mark, or else UTF-16 by a zero in every other byte."""
    if marked := [name for name, marks in _MARKS.items() if head.startswith(marks)]:
        return marked[0]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > 0.4 * len(head) and min(even, odd) < 0.01 * len(head):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _code_page(head: bytes) -> str:
    nearly = head.decode("utf-8", "replace")
    if len(re.findall("[^\x00-\x7f]", nearly)) > 3 * nearly.count("\ufffd"):  # UTF-8 with a stray byte
        return "utf-8"
    return next((page for page, words in _CODE_PAGES if re.search(words, head.decode(page, "replace"))), "cp1252")


def fixed_width_text(field: bytes) -> str:
    """The text in a fixed-width field of a binary header."""
    field = field.partition(b"\0")[0]
    try:
        return field.decode().strip()
    except UnicodeDecodeError:
        return field.decode("cp1252", "replace").strip()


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
