"""Spoil the input of each parser written here: it gives spectra or a refusal of its own, and it ends."""

import gzip
import io
import json
import random
import warnings

import numpy as np
import pytest

from ramandb_spectra.core import Error, Spectrum
from ramandb_spectra.formats.jcamp import write_jcamp
from ramandb_spectra.formats.writing import write_csv
from tests.spectra.formats import simulated_binary as binary
from tests.spectra.formats.simulated import DARK, OTHER, PIXEL, X, Y, jcamp, labspec_xml, parse, rows, spe

ROUNDS = 120
SHORT = rows(X[:40], Y)
PIECES = [
    *(b"", b"\n", b"\n\n", b",", b";", b"\t", b" ", b'"', b".", b"-", b"0", b"#", b"##END=", b"=", b"\0", b"\xff"),
    *(
        b"nan",
        b"inf",
        b"1e999",
        b"9" * 30,
        b"s999",
        b"J",
        b"<",
        b"\xff\xff\xff\x7f",
        "²".encode(),
        b"x",
        b"\nShift,Counts\n",
    ),
]


def exported(write):
    write(stream := io.StringIO(), [Spectrum(X[:20], Y[:20], "a, b", laser_nm=785, metadata={"k;": "v"})] * 2)
    return stream.getvalue()


INPUTS = {
    "table": "Laser: 785\nPixel;Shift;Dark;Counts\n;cm-1;;a.u.\n"
    + rows(PIXEL[:40], X, DARK, Y, separator=";", decimal=","),
    "bare": SHORT,
    "long": "".join(rows(name, at, X[:20], Y) for name, at in (("PET", "1"), ("PVC", "2"))),
    "wide": "".join("\t".join(map(str, [lead, *row[:20]])) + "\n" for lead, row in (("", X), (0, Y), (5, OTHER))),
    "rruff": f"##NAMES=Quartz\n##RRUFFID=R1\n##URL=u\n{SHORT}##END=\n",
    "bwtek": "File Version,BWSpec4\npixel_start,0\npixel_end,39\nPixel,Raman Shift,Dark Subtracted #1,\n"
    + rows(PIXEL[:40], X, Y, "", decimal=","),
    "wasatch": f"ENLIGHTEN Version,4\nSerial Number,WP-1\nLabel,a\n\nWavenumber,Processed\n{SHORT}",
    "ocean": f"XAxis mode: Raman shifts\n>>>>>Begin Spectral Data<<<<<\n{SHORT}",
    "witec": "[WITEC_TRUEMATCH_ASCII_HEADER]\n"
    + f"Title = a\nSpectrumSize = 40\nXDataKind = nm\n[SpectrumData]\n{SHORT}" * 2,
    "labspec text": f"#Acq. time (s)=\t1\n#Laser (nm)=\t532\n#AxisUnit[1]=1/cm\n{SHORT}",
    "rod": "_chemical_name_mineral 'a b'\nloop_\n_raman_spectrum.raman_shift\n_raman_spectrum.intensity\n"
    + SHORT.replace(",", " "),
    "jcamp": jcamp("100A0JUk%T\n106A1J5\n107B6", 8, more="##XFACTOR=1\n##YFACTOR=2\n"),
    "jcamp ntuples": "##TITLE=a\n##NTUPLES=R\n##SYMBOL=X,Y\n##UNITS=1/CM,A\n##FIRST=1,1\n##LAST=3,3\n##PAGE=T=1\n"
    "##DATA TABLE=(X++(Y..Y))\n1 1 2 3\n##PAGE=T=2\n##DATA TABLE=(XY..XY)\n1,2;3,4\n##END=\n",
    "labspec xml": labspec_xml(),
    "spe 2": spe(2.2),
    "spe 3": spe(3.0),
    "csv export": exported(write_csv),
    "jcamp export": exported(write_jcamp),
    "spc": binary.spc("K", (Y, OTHER), log=b"SAMPLE=a"),
    "old spc": binary.spc("M", (Y, OTHER), 14),
    "omnic group": binary.omnic_group([b"a", b"b"]),
    "omnic series": binary.omnic_series(),
    "labspec 5": binary.labspec5(),
    "labspec 6": binary.labspec6(),
    "andor": binary.sif(version=65567),
    "open specy": json.dumps({"wavenumber": list(X[:20]), "spectra": {"a": list(Y[:20])}, "metadata": {"x": [1]}}),
    "npy": binary.saved(np.save, np.c_[X, Y]),
    "mat": binary.mat(compressed=False, run={"name": "a", "x": X[:20], "y": Y[:20]}),
    "gzip": gzip.compress(SHORT.encode(), mtime=0),
}
SPE_FIELDS = (42, 108, 656, 678, 1446, 1992, 3100, 3263, 3311)


def spoilt(data, chance):
    data = bytearray(data)
    for _ in range(chance.randint(1, 4)):
        places = [chance.randrange(len(data) + 1), chance.randrange(200), max(0, len(data) - chance.randrange(2500))]
        at = chance.choice(places + [chance.choice(SPE_FIELDS)] * (len(data) > 4100))
        piece, source = chance.choice(PIECES), chance.randrange(len(data) + 1)
        match chance.randrange(6):
            case 0:
                data[at:at] = piece
            case 1 | 2:
                data[at : at + len(piece)] = piece
            case 3:
                del data[at : at + chance.choice([1, 5, 50, 5000])]
            case 4:
                data[at:at] = data[source : source + chance.choice([3, 40, 400])]
            case _:
                data = data.replace(data[source : source + 1] or b"1", piece)
    return bytes(data)


@pytest.mark.timeout(60)
@pytest.mark.parametrize("kind", INPUTS)
def test_spoilt_input_never_crashes_a_parser(kind):
    whole = INPUTS[kind] if isinstance(INPUTS[kind], bytes) else INPUTS[kind].encode()
    assert parse(whole)
    chance = random.Random(kind)
    for _ in range(ROUNDS):
        try:
            with warnings.catch_warnings(action="error"):
                spectra = parse(spoilt(whole, chance))
        except Error as error:
            if error.__cause__:  # only an exception that no parser meant to raise is kept as the cause
                raise error.__cause__ from None
            assert str(error).startswith("scan.txt: ") and "\n" not in str(error)
        else:
            assert spectra and all(len(spectrum.x) == len(spectrum.y) for spectrum in spectra)
