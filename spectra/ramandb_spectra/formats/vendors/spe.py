"""Princeton Instruments SPE: a 4,100-byte header, the frames, and from version 3 an XML footer that describes them."""

import struct
from dataclasses import dataclass
from xml.etree.ElementTree import Element

import numpy as np

from ramandb_spectra.core import Floats
from ramandb_spectra.formats.blocks import Block
from ramandb_spectra.formats.decoding import fixed_width_text, numbers, parse_xml
from ramandb_spectra.formats.header import Header, Options, instrument_name, laser_in
from ramandb_spectra.formats.limits import check_counts, damaged

HEADER_BYTES = 4100
_PIXEL_TYPES = {0: "<f4", 1: "<i4", 2: "<i2", 3: "<u2", 5: "<f8", 6: "u1", 8: "<u4"}
_PIXEL_FORMATS = {"MonochromeUnsigned16": "<u2", "MonochromeUnsigned32": "<u4", "MonochromeFloating32": "<f4"}
_POLYNOMIAL_UNITS = {4: "nm", 5: "cm-1", 6: "cm-1", 7: "eV"}  # 5 is absolute and 6 relative
_VERSION_2_FIELDS = (("<H", 42), ("<h", 108), ("<H", 656), ("<i", 1446), ("<d", 3311))  # each one's type and offset


@dataclass(frozen=True)
class _SensorArea:
    """A part of the sensor, `offset` bytes into each frame. Without `x` it is not calibrated."""

    offset: int
    width: int
    height: int
    pixel: np.dtype
    x: Floats | None
    unit: str = "nm"


def recognises(data: bytes) -> bool:
    """Whether the header has WinView's id, or the value that ends it and a possible pixel type."""
    ends_right = data[4098:4100] == b"\x55\x55" and data[109:110] == b"\0" and data[108] in _PIXEL_TYPES
    return data[2996:3000] == b"\x67\x45\x23\x01" or ends_right


def parse(data: bytes, options: Options) -> list[Block]:
    """One spectrum for each row of each region of each frame."""
    if len(data) < HEADER_BYTES:
        raise damaged("it ends inside its header")
    (version,), (footer,) = struct.unpack_from("<f", data, 1992), struct.unpack_from("<Q", data, 678)
    if version < 3 or not footer:
        return _parse_version_2(data)
    if not HEADER_BYTES <= footer < len(data):
        raise damaged("the description at its end is missing")
    return _parse_version_3(data[:footer], parse_xml(data[footer:].rstrip(b"\0").decode("utf-8-sig", "replace")))


def _parse_version_2(data: bytes) -> list[Block]:
    width, kind, height, frames, laser = (struct.unpack_from(code, data, at)[0] for code, at in _VERSION_2_FIELDS)
    if kind not in _PIXEL_TYPES:
        raise damaged(f"{kind} is no pixel type")
    unit, order = _POLYNOMIAL_UNITS.get(data[3100], "nm"), min(data[3101], 5)
    terms = struct.unpack_from("<6d", data, 3263)[: order + 1]
    x = np.polynomial.polynomial.polyval(np.arange(1.0, width + 1), terms)
    calibrated = any(terms[1:]) and np.isfinite(x).all() and not np.array_equal(x, np.arange(1, width + 1))
    header = Header(laser_nm=laser_in(laser), notes={"date": fixed_width_text(data[20:30])})
    pixel = np.dtype(_PIXEL_TYPES[kind])
    region = _SensorArea(0, width, height, pixel, x if calibrated else None, unit)
    return _spectra(data, header, frames, width * height * pixel.itemsize, [region], None)


def _parse_version_3(data: bytes, root: Element) -> list[Block]:
    frame = root.find("DataFormat/DataBlock")
    if frame is None or frame.get("pixelFormat") not in _PIXEL_FORMATS:
        raise damaged("its footer describes no frames")
    pixel = np.dtype(_PIXEL_FORMATS[frame.attrib["pixelFormat"]])
    mapping = next(root.iterfind("Calibrations/WavelengthMapping"), Element("empty"))
    wavelengths = None
    if listed := mapping.findtext("Wavelength"):
        wavelengths = numbers(listed.split(","))
    elif listed := mapping.findtext("WavelengthError"):  # pairs of wavelength and error
        wavelengths = numbers([pair.partition(",")[0] for pair in listed.split()])
    sensors = {element.get("id"): element for element in root.iter("SensorMapping")}
    regions, offset = [], 0
    for block in frame.findall("DataBlock"):
        width = _count(block, "width")
        sensor = next((sensors[key] for key in block.get("calibrations", "").split(",") if key in sensors), None)
        x = _crop_wavelengths(wavelengths, width, sensor)
        regions.append(_SensorArea(offset, width, _count(block, "height"), pixel, x))
        offset += _count(block, "stride")
    device = next((e for tag in ("Spectrometer", "Camera") for e in root.iter(tag) if e.get("model")), None)
    header = Header(
        laser_nm=laser_in(mapping.get("laserLine")),
        instrument=None if device is None else instrument_name(device.get("model", ""), device.get("serialNumber", "")),
        notes={"date": next((origin.get("created", "")[:40] for origin in root.iter("Origin")), "")},
    )
    # A frame's time stamps follow its pixels.
    stamp = root.find("MetaFormat/MetaBlock/*")
    clock = None
    if stamp is not None and stamp.tag == "TimeStamp":
        clock = _count(frame, "size"), _count(stamp, "resolution")
    return _spectra(data, header, _count(frame, "count"), _count(frame, "stride"), regions, clock)


def _count(element: Element, attribute: str) -> int:
    value = element.get(attribute, "")
    if not (value.isascii() and value.isdigit() and len(value) < 16):
        raise damaged(f"the {attribute} of a {element.tag} is {value[:20]!r}")
    return int(value)


def _crop_wavelengths(wavelengths: Floats | None, width: int, sensor: Element | None) -> Floats | None:
    """The mapping may cover the whole sensor, and a region only some binned columns of it."""
    if wavelengths is None or len(wavelengths) == width:
        return wavelengths
    start, binning = (_count(sensor, "x"), _count(sensor, "xBinning")) if sensor is not None else (0, 0)
    if not 0 < width * binning <= len(wavelengths) - start:
        raise damaged("its wavelengths do not cover its pixels")
    return wavelengths[start : start + width * binning].reshape(width, binning).mean(axis=1)


def _spectra(
    data: bytes, header: Header, frames: int, stride: int, regions: list[_SensorArea], clock: tuple[int, int] | None
) -> list[Block]:
    """`stride` is a frame's size in bytes, and `clock` the offset of its time stamp and the ticks in a second."""
    if frames < 1 or not regions or HEADER_BYTES + frames * stride > len(data):
        raise damaged(f"it does not hold the {frames} frames that it announces")
    sizes = [region.width * region.height * region.pixel.itemsize for region in regions]
    if not all(sizes) or sum(sizes) > stride or any(r.offset + n > stride for r, n in zip(regions, sizes, strict=True)):
        raise damaged("its regions do not fit in its frames")
    check_counts(frames * sum(region.height for region in regions), max(region.width for region in regions))
    when: dict[str, np.ndarray] = {"frame": np.arange(1, frames + 1)[:, None]} if frames > 1 else {}
    if clock and clock[1] and clock[0] + 8 <= stride:
        when["time"] = np.ndarray((frames, 1), "<i8", data, HEADER_BYTES + clock[0], (stride, 8)) / clock[1]
    stacks = []
    for number, region in enumerate(regions, 1):
        shape, size = (frames, region.height, region.width), region.pixel.itemsize
        cube = np.ndarray(shape, region.pixel, data, HEADER_BYTES + region.offset, (stride, region.width * size, size))
        places = when | ({"region": np.full((1, 1), number)} if len(regions) > 1 else {})
        places |= {"row": np.arange(1, region.height + 1)[None]} if region.height > 1 else {}
        x, unit = (np.arange(1.0, region.width + 1), "pixel") if region.x is None else (region.x, region.unit)
        stacks.append(header.stack(x, cube, unit, places))
    if len(stacks) == 1:
        return [stacks[0]]
    # In the order stored: each frame's regions together.
    parts = [(stack, region.height) for stack, region in zip(stacks, regions, strict=True)]
    return [stack[frame * height + row] for frame in range(frames) for stack, height in parts for row in range(height)]
