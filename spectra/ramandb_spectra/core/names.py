"""How users' text is compared and shown."""

import re
import unicodedata

_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]")


def name_key(name: str) -> str:
    """Two names are one name when their keys are equal: letter case and spacing do not count."""
    if not name.isascii():
        name = unicodedata.normalize("NFKC", name)
    return "".join(name.casefold().split())


def natural_key(name: str) -> tuple[list[str | int], str]:
    """Sorts as people do: scan2 before scan10, whatever the letter case."""
    parts = re.split(r"(\d{1,100})", name.casefold())
    return [int(part) if at % 2 else part for at, part in enumerate(parts)], name


def printable(text: str) -> str:
    """The text with control characters spelt out, so that it cannot steer a terminal."""
    return _CONTROLS.sub(lambda found: found[0].encode("unicode_escape").decode(), text)
