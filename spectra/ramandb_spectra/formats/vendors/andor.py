"""Andor Solis SIF files: a header of text with single bytes and counted strings in it, then 32-bit floats.

The header has, in order: the acquisition's settings, the file's name, the user's text, the shutter, lines on the
spectrograph whose number depends on the version, the calibration, three labels, the tracks and the time stamps.
"""

import re

import numpy as np

from ramandb_spectra.core import Floats, FormatError
from ramandb_spectra.formats.blocks import Block
from ramandb_spectra.formats.decoding import Cursor, fixed_width_text, numbers, numbers_if_all
from ramandb_spectra.formats.header import Header, Options, instrument_name, laser_in
from ramandb_spectra.formats.limits import check_counts, damaged, unread
from ramandb_spectra.formats.units import DETECTOR_RANGE_NM

MARK = b"Andor Technology Multi-Channel File"
_EXPORT = "export it from Solis as ASCII (.asc) or GRAMS (.spc)"
_SETTINGS = (
    rb"[^\n]*\n[^\n]*\n(\d{1,9})(?: +\S+){5} .{10}"  # the version; then the time, the temperature and five flags
    rb"\S+ +(\S+)(?: +\S+){2} +(\d{1,9}) . (\S+) "  # the exposure, the accumulations and the time between frames
    rb".{0,2000}?\n([^\n]*)\n *\d+\s+\d+\s+(?=\d)"  # further settings, the detector's model and its size
)
_AREA = rb"655\d\d(?: \d+){4} (\d{1,9}) (\d{1,9}) (\d{1,12}) \d+\s+"  # the numbers of frames, tracks and values
_TRACK = rb"\s*655\d\d" + rb" +(\d{1,9})" * 6 + rb"[^\n]*\n"  # left, top, right, bottom, and binning down and across
_STAMPS = rb"\s*+(?: *+-?\d++[ \r]*+\n){%d}+"  # so many time stamps, each a whole number on its own line
_SPECTROGRAPH_LINES = {65566: 18, 65565: 15, 65559: 9, 65558: 5, 65548: 2, 0: 0}  # from each version on
MAX_TERMS = 16  # of a calibration; Solis writes four, and each takes a pass over the axis
_SECOND_STAMPS = 65567  # the version from which each frame may have a second time stamp


def parse(data: bytes, options: Options) -> list[Block]:
    """One spectrum for each row of each frame of the signal. A stored background or reference is passed over."""
    cursor = Cursor(data)
    version, exposure, accumulations, interval, detector = _match(cursor, _SETTINGS)
    _counted_text(cursor)  # the file's name
    _match(cursor, rb".\n\d+ ")
    user_text = _counted_text(cursor)
    _match(cursor, rb"\n\d+ .{8}[^\n]*\n")  # the shutter
    spectrograph = _lines(cursor, next(n for first, n in _SPECTROGRAPH_LINES.items() if int(version) >= first))
    if any(b"Mechelle" in line for line in spectrograph[8:9]):
        raise unread("an Andor file from an echelle spectrograph", _EXPORT)
    _match(cursor, rb"\s*(?:65540 [^\n]*\n|655\d\d\s)")
    polynomial, older_polynomial, _, laser, *_ = map(_floats, _lines(cursor, 7))
    kind, quantity, _ = (fixed_width_text(_counted_text(cursor)).lower() for _ in range(3))
    cube, is_whole = _frames(cursor, int(version))
    if re.search("absorb|transmit|reflect", quantity):
        raise FormatError("this Andor file holds a ratio to a reference, not counts; save the signal in counts")

    exposure_s, interval_s = numbers([exposure.decode("latin-1"), interval.decode("latin-1")])
    header = Header(
        laser_nm=laser_in(laser[0]) if "raman" in kind and len(laser) == 1 else None,  # it is always filled in
        instrument=instrument_name(fixed_width_text(detector)),
        notes={"exposure": f"{exposure_s:g} s", "accumulations": str(int(accumulations))},
    )
    frames, rows, points = cube.shape
    polynomials = _polynomial_of_each_frame(user_text, frames) or [polynomial or older_polynomial or [0, 1]]
    axes = [_axis(terms, points, kind, is_whole, options) for terms in polynomials]
    frame, row = np.indices((frames, rows))
    places = {"frame": frame + 1, "time": frame * interval_s} if frames > 1 else {}
    places |= {"row": row + 1} if rows > 1 else {}
    x, unit = axes[0]
    if all(np.array_equal(other, x) for other, _ in axes):
        return [header.stack(x, cube, unit, places)]
    of_frames = [{key: grid[at] for key, grid in places.items()} for at in range(frames)]
    return [header.stack(x, cube[at], unit, of_frames[at]) for at, (x, unit) in enumerate(axes)]


def _frames(cursor: Cursor, version: int) -> tuple[np.ndarray, bool]:
    """The signal, of shape (frames, rows, points), and whether its points are the detector's pixels from the first."""
    frames, count, values = map(int, _match(cursor, _AREA))
    check_counts(max(frames, 1) * count, 1)
    tracks = [tuple(map(int, _match(cursor, _TRACK))) for _ in range(count)]
    if not (values and tracks and all(down and across for *_, down, across in tracks)):
        raise damaged("its header does not give the size of its frames")
    heights = [(top - bottom + 1) // down for _, top, _, bottom, down, _ in tracks]
    widths = [(right - left + 1) // across for left, _, right, _, _, across in tracks]
    if len(set(heights)) > 1 or len(set(widths)) > 1:
        raise unread("an Andor file with tracks of different sizes", _EXPORT)
    rows, points = sum(heights), widths[0]
    if points < 1 or frames * rows * points != values:
        raise damaged(f"its frames do not add up to the {values:,} values that it announces")
    check_counts(frames * rows, points)
    _match(cursor, _STAMPS % frames)
    # Later versions then say whether second ones follow.
    (more,) = _match(cursor, rb"(?: *([01])\n)?" if version >= _SECOND_STAMPS else rb"(?: *(0)\n)?")
    if more == b"1":
        _match(cursor, _STAMPS % frames)
    cube = cursor.array("f4", values).reshape(frames, rows, points).copy()
    # A line of text follows, which says whether a background is stored. Without it, the signal was read out of place.
    _match(cursor, rb"\s*+(?:[\d<]|\Z)")
    return cube, all(left == across == 1 for left, *_, across in tracks)


def _polynomial_of_each_frame(user_text: bytes, frames: int) -> list[list[float]]:
    """The user's text may have a line for each frame, such as `Calibration data for frame 1: 530,0.06,0,0`."""
    if b"Calibration data for" not in user_text[:20]:
        return []
    polynomials = [_floats(re.sub(rb"^\D*\d+..", b"", line)) for line in user_text.split(b"\n")[:frames]]
    if len(polynomials) < frames or not all(polynomials):
        raise damaged("a frame lacks its calibration")
    return polynomials


def _axis(terms: list[float], points: int, kind: str, is_whole: bool, options: Options) -> tuple[Floats, str]:
    """The calibration is a polynomial in the pixel's number, from 1. It gives nm even where Solis shows shifts."""
    if len(terms) > MAX_TERMS:
        raise damaged(f"its calibration has {len(terms):,} terms")
    pixels = np.arange(1.0, points + 1)
    x = np.polynomial.polynomial.polyval(pixels, terms)
    if options.unit == "pixel" or np.array_equal(x, pixels) or not np.ptp(x) > 0:
        return pixels, "pixel"
    if not is_whole:  # it is not known whether the polynomial then counts the detector's pixels or the stored ones
        raise unread("a calibrated Andor file that was binned or cropped along its axis", _EXPORT)
    low, high = DETECTOR_RANGE_NM
    start = x.max() if "wavelength" in kind else x.min()  # a scan may begin below what its detector sees
    if not options.unit and not (re.search("wavelength|raman|pixel", kind) and low < start and x.max() < high):
        raise FormatError(
            f"the axis ({kind[:40]!r}, {x.min():g} to {x.max():g}) is not in nm; set `unit`", option="unit"
        )
    return x, options.unit or "nm"


def _match(cursor: Cursor, pattern: bytes) -> tuple[bytes, ...]:
    """Move past the pattern, and give its groups."""
    if not (found := re.compile(pattern, re.S).match(cursor.data, cursor.at)):
        raise damaged(f"it breaks off or is in no known layout at byte {cursor.at:,}")
    cursor.at = found.end()
    return found.groups()


def _lines(cursor: Cursor, count: int) -> list[bytes]:
    return [_match(cursor, rb"([^\n]*)\n")[0] for _ in range(count)]


def _counted_text(cursor: Cursor) -> bytes:
    (length,) = _match(cursor, rb" *(\d{1,9}) *\n")
    return bytes(cursor.take(int(length)))


def _floats(line: bytes) -> list[float]:
    """The line's numbers; none if it has anything else."""
    return numbers_if_all(line.replace(b",", b" ").split())
