"""Simulated spectra, and files made of them."""

import struct

import numpy as np

from ramandb_spectra.formats.blocks import spectra_of
from ramandb_spectra.formats.header import Options
from ramandb_spectra.formats.reading import blocks_in

_noise = np.random.default_rng(0)
PIXEL = np.arange(240)
X = np.round(150.25 + 12.5 * PIXEL - 0.004 * PIXEL**2, 2)
NM = np.round(1e7 / (1e7 / 785 - X), 3)
Y = np.round(300 + 5000 * np.exp(-(((X - 1001) / 30) ** 2)) + _noise.normal(0, 9, len(X)), 2)
OTHER = np.round(200 + 3000 * np.exp(-(((X - 520) / 30) ** 2)) + _noise.normal(0, 9, len(X)), 2)
DARK = np.round(_noise.normal(900, 4, len(X)), 2)
RAW = np.round(Y + DARK, 2)


def rows(*columns, separator=",", decimal="."):
    """The columns as lines of text. A string stands for a column of that text."""
    columns = [[c] * len(X) if isinstance(c, str) else [str(v).replace(".", decimal) for v in c] for c in columns]
    return "".join(separator.join(row) + "\n" for row in zip(*columns, strict=False))


def parse(content, name="scan.txt", **options):
    return spectra_of(blocks_in(content.encode() if isinstance(content, str) else content, name, Options(**options)))


def holds(spectrum, x=X, y=Y):
    return len(spectrum.x) == len(x) and np.allclose(spectrum.x, x) and np.allclose(spectrum.y, y)


def jcamp(table, points, form="(X++(Y..Y))", more="", kind="RAMAN SPECTRUM", title="calcite"):
    return (
        f"##TITLE={title}\n##JCAMP-DX=4.24\n##DATA TYPE={kind}\n##XUNITS=1/CM\n{more}##FIRSTX=100\n"
        f"##LASTX={99 + points}\n##NPOINTS={points}\n##XYDATA={form}\n{table}\n##END=\n"
    )


def labspec_xml(unit="1/cm", x=X):
    def axis(kind, unit, values):
        return (
            f'<LSX><LSX ID="0x6D707974">{kind}</LSX><LSX ID="0x7C696E75">{unit}</LSX>'
            f'<LSX ID="0x7D6CD4DB">{" ".join(map(str, values))}</LSX></LSX>'
        )

    axes = axis("Spectr", unit, x) + axis("X", "µm", [-2, 2]) + axis("Y", "µm", [0, 5, 10])
    laser = '<LSX ID="0x6D6D616E">Laser (nm)</LSX><LSX ID="0x7D6C61DB">633</LSX><LSX ID="0x8736F70">632.8</LSX>'
    matrix = "".join(f"<LSX_Row>{' '.join(map(str, Y + k))}</LSX_Row>" for k in range(6))
    return (
        f'<?xml version="1.0"?><LSX_Data><LSX_Tree><LSX ID="0x6C7469D9">quartz</LSX><LSX ID="0x7B697861">{axes}</LSX>'
        f"<LSX>{laser}</LSX></LSX_Tree><LSX_Matrix>{matrix}</LSX_Matrix></LSX_Data>"
    )


def spe(version):
    """Two frames: of one row with a polynomial in version 2, and of a binned region with a time stamp in version 3."""
    head = bytearray(4100)
    for code, at, *values in (
        ("H", 42, len(Y)),
        ("H", 656, 1),
        ("i", 1446, 2),
        ("f", 1992, version),
        ("i", 2996, 0x1234567),
    ):
        struct.pack_into("<" + code, head, at, *values)
    frames = [y.astype("<f4").tobytes() for y in (Y, OTHER)]
    if version < 3:
        head[3100:3102] = 4, 1
        struct.pack_into("<6dd", head, 3263, 800, 0.5, 0, 0, 0, 0, 785)
        return bytes(head) + b"".join(frames)
    body = b"".join(frame + struct.pack("<q", ticks) for frame, ticks in zip(frames, (0, 2500), strict=True))
    struct.pack_into("<Q", head, 678, len(head) + len(body))
    size = len(frames[0])
    footer = (
        f'<SpeFormat xmlns="spe"><DataFormat><DataBlock count="2" pixelFormat="MonochromeFloating32" size="{size}" '
        f'stride="{size + 8}"><DataBlock calibrations="3" width="{len(Y)}" height="1" stride="{size}"/></DataBlock>'
        '</DataFormat><MetaFormat><MetaBlock><TimeStamp resolution="1000"/></MetaBlock></MetaFormat><Calibrations>'
        f'<WavelengthMapping laserLine="532"><Wavelength>{",".join(map(str, range(500, 1000)))}</Wavelength>'
        '</WavelengthMapping><SensorMapping id="3" x="10" xBinning="2"/></Calibrations></SpeFormat>'
    )
    return bytes(head) + body + footer.encode()
