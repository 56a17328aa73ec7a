"""Parse the XML inside vendors' files, without entities or namespaces."""

from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import ElementTree

from ramandb_spectra.core.spectrum import Floats
from ramandb_spectra.formats.limits import damaged, unread


def parse_xml(text: str) -> Element:
    """The root element."""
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
    """The items as numbers."""
    try:
        return np.array(items, dtype=np.float64)
    except ValueError:
        raise damaged("a list of numbers has text in it") from None
