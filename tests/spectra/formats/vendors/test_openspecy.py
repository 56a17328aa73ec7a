import json

import pytest

from ramandb_spectra.core import FormatError
from tests.spectra.formats.simulated import OTHER, X, Y, holds, parse

METADATA = {
    "user_name": ["A. Smith", "A. Smith"],
    "spectrum_type": ["Raman", "FTIR"],
    "spectrum_identity": ["PET", "nylon"],
    "laser_light_used": ["785 nm", "NA"],
    "x": [1, 2],
}


def as_json(metadata=METADATA, y=None):
    return json.dumps({"wavenumber": list(X), "spectra": {"a": y or list(Y), "b": list(OTHER)}, "metadata": metadata})


def as_csv():
    lines = zip([X, Y, OTHER], [METADATA, *zip(*METADATA.values(), strict=True)], strict=True)
    return "".join(",".join(map(str, [*numbers, *cells])) + "\n" for numbers, cells in lines)


BY_ROWS = [dict(zip(METADATA, row, strict=True)) for row in zip(*METADATA.values(), strict=True)]


@pytest.mark.parametrize("text", [as_json(), as_json(BY_ROWS), as_csv()], ids=["columns", "rows", "csv"])
def test_each_spectrum_has_its_own_name_laser_and_technique(text):
    first, second = parse(text)
    assert holds(first) and holds(second, y=OTHER) and (first.name, second.name) == ("PET", "nylon")
    assert (first.laser_nm, second.laser_nm, second.metadata["x"]) == (785, None, "2")
    assert [s.metadata.get("technique") for s in (first, second)] == [None, "infrared"]


def test_missing_values_are_left_out_and_a_short_list_refused():
    assert holds(parse(as_json(y=["NA", None, float("inf"), *Y[3:]]))[0], X[3:], Y[3:])
    with pytest.raises(FormatError, match="239 points and the axis 240"):
        parse(as_json(y=list(Y[1:])))


def test_cell_of_several_lines_stays_one_cell():
    _, second = parse(as_csv().replace("A. Smith", '"A. Smith\nLab 2, room 14"'))
    assert holds(second, y=OTHER) and (second.name, second.metadata["user name"]) == (
        "nylon",
        "A. Smith Lab 2, room 14",
    )


@pytest.mark.parametrize("text", [as_json(), as_csv()], ids=["json", "csv"])
def test_spoilt_position_is_quoted(text):
    with pytest.raises(FormatError, match="about 150"):
        parse(text.replace("150.25", '"about 150.25"', 1))
