"""Dates and times, as people type them and as instruments write them."""

import contextlib
import functools
import re
import warnings
from collections.abc import Mapping
from datetime import date, datetime, time, timedelta

from ramandb_spectra.core.errors import InvalidInput

EARLIEST_YEAR = 1970
_TIME_KEY = re.compile(
    r"(?:acq[a-z]*|measure[a-z]*|collect[a-z]*|scan|spectrum|start|long)?\W?(?:date(?:\W?time)?|time\W?stamp)"
    r"|(?:acquired|measured)(?:\W?(?:at|on))?"
)


@functools.lru_cache(maxsize=64)  # the scans of a series share one
def parse_time(text: str, *, end: bool = False) -> datetime:
    """A time, which has a zone only if the text gives an offset. A date alone is the start of its day, or its `end`."""
    text = text.strip()
    if ":" in text:
        with contextlib.suppress(ValueError):
            if (found := datetime.fromisoformat(text)).year >= EARLIEST_YEAR:
                return found
    from dateutil.parser import parse

    year_first, readings = bool(re.match(r"\d{4}", text)), set()
    orders = [False] if year_first else [True] if re.match(r"\d\d?\.\d", text) else [False, True]
    with contextlib.suppress(ValueError, OverflowError), warnings.catch_warnings(action="ignore"):
        # A part of the date that the text lacks comes from the default, so the two readings differ.
        days = date(2001, 1, 1), date(2002, 3, 2)
        defaults = [datetime.combine(each, time.max if end else time.min) for each in days]
        options = {"tzinfos": lambda _, offset: offset}  # an abbreviation such as CST names several zones
        readings = {parse(text[:80], default=each, dayfirst=day, **options) for each in defaults for day in orders}
    if len(readings) != 1 or (found := readings.pop()).year < EARLIEST_YEAR:
        fault = "could be more than one date" if readings else "is no date"
        raise InvalidInput(f"{text!r:.80} {fault}; write it as 2027-01-31, or as 2027-01-31 14:30")
    return found


@functools.lru_cache(maxsize=1024)
def is_time_key(key: str) -> bool:
    return bool(_TIME_KEY.fullmatch(key.lower().replace("_", " ")))


def measured_time(metadata: Mapping[str, str]) -> datetime | None:
    """When a spectrum was measured, by the first of its dates; in a series, with its `time` in seconds added.

    Raises InvalidInput if that date cannot be read.
    """
    for key, text in metadata.items():
        if is_time_key(key):
            later = metadata.get("time", "")
            if ":" in later and ":" not in text:
                return parse_time(f"{text} {later}")
            with contextlib.suppress(ValueError, OverflowError):
                return timedelta(seconds=float(later)) + parse_time(text)
            return parse_time(text)
    return None
