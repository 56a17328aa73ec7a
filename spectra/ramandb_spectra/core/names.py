"""How users' text is compared, sorted and shown."""

import re
import unicodedata

_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]")
_ELEMENTS = """H He Li Be B C N O F Ne Na Mg Al Si P S Cl Ar K Ca Sc Ti V Cr Mn Fe Co Ni Cu Zn Ga Ge As Se Br Kr Rb Sr
Y Zr Nb Mo Tc Ru Rh Pd Ag Cd In Sn Sb Te I Xe Cs Ba La Ce Pr Nd Pm Sm Eu Gd Tb Dy Ho Er Tm Yb Lu Hf Ta W Re Os Ir
Pt Au Hg Tl Pb Bi Po At Rn Fr Ra Ac Th Pa U Np Pu Am Cm"""
_FORMULA = rf"(?:(?:{'|'.join(_ELEMENTS.split())})(?![a-z])|[\d\s().·+-])++"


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


def split_label(label: str) -> tuple[str, str]:
    """A spectrum's label as its file's path and the `#2` that tells it from the file's others, or "" for that."""
    path, mark, number = label.rpartition("#")
    return (path, mark + number) if mark and number.isdecimal() else (label, "")


def are_different_formulas(first: str, second: str) -> bool:
    """Whether two spellings of one name read as different elements, as PbS and PBS do, and not TiO2 and tio2."""
    spelt_alike = "".join(first.split()) == "".join(second.split())
    return not spelt_alike and all(re.fullmatch(_FORMULA, name) for name in (first, second))
