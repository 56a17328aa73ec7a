"""Andor Solis SIF files, through `sif-parser`."""

import io
import re
import tempfile
from typing import Any

import numpy as np

from ramandb_spectra.core.errors import FormatError
from ramandb_spectra.core.spectrum import Floats
from ramandb_spectra.formats.blocks import Block
from ramandb_spectra.formats.decoding import fixed_width_text
from ramandb_spectra.formats.header import Header, Options, instrument_name, laser_in
from ramandb_spectra.formats.limits import check_counts, damaged, unread
from ramandb_spectra.formats.units import DETECTOR_RANGE_NM

MARK = b"Andor Technology Multi-Channel File"
_EXPORT = "export it from Solis as ASCII (.asc) or GRAMS (.spc)"
# After the labels of the axes: the number of frames and of values, then the first track's columns and their binning.
_AREA = re.compile(
    rb"655\d\d(?: \d{1,9}){4} (\d{1,9}) \d+ (\d{1,12}) \d+\s+"
    rb"655\d\d (\d{1,9}) \d+ (\d{1,9})(?: \d+){2} (\d{1,9})"
)


class _EndingReader(io.BufferedReader):
    """The library would wait for the next character of a cut-off header for ever."""

    def read(self, size: int | None = -1) -> bytes:
        if not (found := super().read(size)) and size:
            raise damaged("it ends inside its header")
        return found


def parse(data: bytes, options: Options) -> list[Block]:
    """One spectrum for each row of each frame of the signal. A stored background or reference is passed over."""
    import sif_parser

    if not (area := _AREA.search(data)):
        raise damaged("its header does not give the size of its frames")
    frames, values, first, last, binning = map(int, area.groups())
    check_counts(frames, 1)
    if not binning or area.end() + 4 * values > len(data):
        raise damaged(f"it does not hold the {frames} frames that it announces")
    points = (last - first + 1) // binning
    check_counts(values // max(points, 1), points)
    with tempfile.TemporaryFile() as file:  # the library reads only from a real file
        file.write(data)
        file.flush()
        with _EndingReader(io.FileIO(file.fileno(), closefd=False)) as stream:
            stream.seek(0)
            cube, settings = sif_parser.np_open(stream)
    if cube.size != values or cube.shape[2] != points or "PixelCalibration" in settings:
        raise unread("an Andor file with tracks of different sizes, or from an echelle spectrograph", _EXPORT)
    kind = fixed_width_text(settings["FrameAxis"]).lower()
    if re.search(r"(?i)absorb|transmit|reflect", fixed_width_text(settings["DataType"])):
        raise FormatError("this Andor file holds a ratio to a reference, not counts; save the signal in counts")
    header = Header(
        laser_nm=laser_in(settings["RamanExWavelength"]) if "raman" in kind else None,  # it is always filled in
        instrument=instrument_name(settings["DetectorType"]),
        notes={"exposure": f"{settings['ExposureTime']:g} s", "accumulations": str(settings["AccumulatedCycles"])},
    )
    axes = [_axis(settings, frame, kind, (first, binning) == (1, 1), options) for frame in range(len(cube))]
    frame, row = np.divmod(np.arange(cube.size // points), cube.shape[1])
    places = {"frame": frame + 1, "time": frame * settings["StackCycleTime"]} if frames > 1 else {}
    places |= {"row": row + 1} if cube.shape[1] > 1 else {}
    if all(np.array_equal(x, axes[0][0]) for x, _ in axes):
        return [header.stack(x, cube.reshape(-1, points), unit, places) for x, unit in axes[:1]]
    by_frame = {key: values.reshape(len(cube), -1) for key, values in places.items()}
    return [
        header.stack(x, cube[at], unit, {key: values[at] for key, values in by_frame.items()})
        for at, (x, unit) in enumerate(axes)
    ]


def _axis(settings: dict[str, Any], frame: int, kind: str, whole: bool, options: Options) -> tuple[Floats, str]:
    """The calibration is a polynomial in the pixel's number, from 1. It gives nm even where Solis shows shifts."""
    pixels = np.arange(1.0, settings["size"][0] + 1)
    terms = settings.get(f"Calibration_data_for_frame_{frame + 1}") or settings.get("Calibration_data")
    x = np.polynomial.polynomial.polyval(pixels, terms or [0, 1])
    if options.unit == "pixel" or np.array_equal(x, pixels) or not np.ptp(x) > 0:
        return pixels, "pixel"
    if not whole:  # it is not known whether the polynomial then counts the detector's pixels or the stored ones
        raise unread("a calibrated Andor file that was binned or cropped along its axis", _EXPORT)
    low, high = DETECTOR_RANGE_NM
    start = x.max() if "wavelength" in kind else x.min()  # a scan may begin below what its detector sees
    if not options.unit and not (re.search("wavelength|raman|pixel", kind) and low < start and x.max() < high):
        raise FormatError(
            f"the axis ({kind[:40]!r}, {x.min():g} to {x.max():g}) is not in nm; set `unit`", option="unit"
        )
    return x, options.unit or "nm"
