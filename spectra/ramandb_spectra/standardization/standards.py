"""The Raman shift standards of ASTM E1840, and two crystals."""

from ramandb_spectra.core import InvalidInput, name_key

# Band positions in cm⁻¹. bis-msb is 1,4-bis(2-methylstyryl)benzene; toluene-acetonitrile is the 50/50 mixture.
# fmt: off
BANDS: dict[str, tuple[float, ...]] = {
    "acetaminophen": (
        213.3, 329.2, 390.9, 465.1, 504.0, 651.6, 710.8, 797.2, 834.5, 857.9, 968.7, 1105.5, 1168.5, 1236.8, 1278.5,
        1323.9, 1371.5, 1515.1, 1561.6, 1648.4, 2931.1, 3064.6, 3102.4, 3326.6,
    ),
    "benzonitrile": (460.9, 548.5, 751.3, 767.1, 1000.7, 1026.6, 1177.9, 1192.6, 1598.9, 2229.4, 3072.3),
    "bis-msb": (456.0, 642.4, 841.6, 950.1, 978.0, 1104.1, 1177.7, 1290.7, 1316.9, 1334.5, 1555.2, 1593.1, 1627.9),
    "cyclohexane": (384.1, 426.3, 801.3, 1028.3, 1157.6, 1266.4, 1444.4, 2664.4, 2852.9, 2923.8, 2938.3),
    "naphthalene": (513.8, 763.8, 1021.6, 1147.2, 1382.2, 1464.5, 1576.6, 3056.4),
    "polystyrene": (620.9, 795.8, 1001.4, 1031.8, 1155.3, 1450.5, 1583.1, 1602.3, 2852.4, 2904.5, 3054.3),
    "sulfur": (85.1, 153.8, 219.1, 473.2),
    "toluene-acetonitrile": (
        378.5, 521.7, 786.5, 919.0, 1003.6, 1030.6, 1211.4, 1605.1, 2253.7, 2292.6, 2940.8, 3057.1,
    ),
}
# fmt: on

# A band of each that is among its strongest with any laser. It anchors the search on a pixel axis.
MARKERS = {
    "acetaminophen": 1323.9,
    "benzonitrile": 1000.7,
    "bis-msb": 1177.7,
    "cyclohexane": 801.3,
    "naphthalene": 1382.2,
    "polystyrene": 1001.4,
    "sulfur": 219.1,
    "toluene-acetonitrile": 1003.6,
}

# The one band that is fitted, then weaker ones by which the crystal is told from its relatives.
SINGLE_BANDS: dict[str, tuple[float, ...]] = {"silicon": (520.7,), "calcite": (1085.9, 281.3, 712.0)}

_SYNONYMS = {
    "si": "silicon",
    "paracetamol": "acetaminophen",
    "4-acetamidophenol": "acetaminophen",
    "tylenol": "acetaminophen",
    "1,4-bis(2-methylstyryl)benzene": "bis-msb",
    "bmb": "bis-msb",
    "sulphur": "sulfur",
    "toluene/acetonitrile": "toluene-acetonitrile",
    "ps": "polystyrene",
}


def find_standard(name: str) -> str | None:
    """The key in `BANDS` or `SINGLE_BANDS` that `name` stands for, if any."""
    key = name_key(name)
    return key if key in BANDS or key in SINGLE_BANDS else _SYNONYMS.get(key)


def standard_named(name: str) -> str:
    if (key := find_standard(name)) is None:
        raise InvalidInput(f"{name!r} is not a shift standard; use one of {', '.join(BANDS | SINGLE_BANDS)}")
    return key
