"""Letter case does not count in a name, but it does in a formula."""

import re

_ELEMENTS = """H He Li Be B C N O F Ne Na Mg Al Si P S Cl Ar K Ca Sc Ti V Cr Mn Fe Co Ni Cu Zn Ga Ge As Se Br Kr Rb Sr
Y Zr Nb Mo Tc Ru Rh Pd Ag Cd In Sn Sb Te I Xe Cs Ba La Ce Pr Nd Pm Sm Eu Gd Tb Dy Ho Er Tm Yb Lu Hf Ta W Re Os Ir
Pt Au Hg Tl Pb Bi Po At Rn Fr Ra Ac Th Pa U Np Pu Am Cm"""
_FORMULA = re.compile(rf"(?:(?:{'|'.join(_ELEMENTS.split())})(?![a-z])|[\d\s().·+-])++")


def are_different_formulas(first: str, second: str) -> bool:
    """Whether two spellings of one name read as different elements, as PbS and PBS do, and not TiO2 and tio2."""
    return "".join(first.split()) != "".join(second.split()) and all(map(_FORMULA.fullmatch, (first, second)))
