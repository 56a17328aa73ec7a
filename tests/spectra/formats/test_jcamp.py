import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ramandb_spectra.core import FormatError, LimitExceeded
from tests.spectra.formats.simulated import X, Y, holds, jcamp, parse, rows


def squeezed(value, positive, negative=""):
    digits = str(abs(value))
    return (positive if value >= 0 else negative)[int(digits[0])] + digits[1:]


def encode(values, form, width):
    """The lines of a table, written from the standard's rules and not from the reader's."""
    lines, differences = [], "DIF" in form
    for start in range(0, len(values), width):
        part = values[start : start + width + differences]
        if form in ("AFFN", "PAC"):
            items = [f" {value:.6E}" if form == "AFFN" else f"{value:+}" for value in part]
        else:
            items = [squeezed(value, "@ABCDEFGHI", " abcdefghi") for value in part]
        if differences:
            items[1:] = [squeezed(b - a, "%JKLMNOPQR", " jklmnopqr") for a, b in itertools.pairwise(part)]
        if "DUP" in form:
            counted = [(item, len(list(same))) for item, same in itertools.groupby(items)]
            items = [item + (squeezed(count, " STUVWXYZs") if count > 1 else "") for item, count in counted]
        lines.append(f"{100 + start}{''.join(items)}")
    return "\n".join(lines)


@pytest.mark.parametrize("form", ["AFFN", "PAC", "SQZ", "SQZ DUP", "DIF", "DIF DUP"])
@given(
    runs=st.lists(
        st.tuples(st.integers(-600, 600) | st.sampled_from([5, 50, -51]), st.integers(1, 12)), min_size=2, max_size=8
    ),
    ramps=st.booleans(),
    width=st.integers(1, 15),
)
def test_every_compression(form, runs, ramps, width):
    values = [value for value, count in runs for _ in range(count)]
    values = list(itertools.accumulate(values)) if ramps else values
    (spectrum,) = parse(jcamp(encode(values, form, width), len(values), more="##YFACTOR=0.5\n"))
    assert holds(spectrum, 100 + np.arange(len(values)), np.array(values) / 2)


def test_compound_file_passes_over_structures_and_peaks():
    blocks = [
        "##TITLE=structure\n##JCAMP-CS=3.7\n##END=\n",
        jcamp("100 1 2 3", 3),
        "##TITLE=bands\n##PEAK TABLE=(XY..XY)\n1086,100 712,10\n##END=\n",
        jcamp("100 4 5 6", 3, kind="INFRARED SPECTRUM", title="gypsum $$ dried"),
    ]
    first, second = parse("##TITLE=all\n##JCAMP-DX=5\n##DATA TYPE=LINK\n##BLOCKS=4\n" + "".join(blocks) + "##END=\n")
    assert (first.name, second.name, second.y.tolist()) == ("calcite", "gypsum", [4, 5, 6])
    assert ("technique" in first.metadata, second.metadata["technique"]) == (False, "infrared")


def test_ntuples_series():
    pages = "".join(f"##PAGE=T={t}\n##DATA TABLE=(X++(Y..Y)), XYDATA\n100 {t} 2 3\n" for t in (0, 5))
    spectra = parse(
        "##TITLE=run\n##JCAMP-DX=5.01\n##DATA TYPE=RAMAN SPECTRUM\n##NTUPLES=RAMAN SPECTRUM\n##SYMBOL=X, Y, T\n"
        "##VAR_DIM=3, 3, 2\n##UNITS=1/CM, COUNTS, SECONDS\n##FIRST=100, 0, 0\n##LAST=104, 3, 5\n##FACTOR=1, 2, 1\n"
        f"{pages}##END NTUPLES=RAMAN SPECTRUM\n##END=\n"
    )
    assert holds(spectra[1], [100, 102, 104], [10, 4, 6]) and spectra[1].metadata["time"] == "5"


def test_uneven_axis_and_decimal_commas():
    listed = jcamp(rows(X, Y, separator=" "), len(X)).replace("=100\n", f"={X[0]}\n").replace("=339\n", f"={X[-1]}\n")
    assert holds(parse(listed)[0])
    assert holds(parse(jcamp(rows(X, Y, separator=", ", decimal=","), len(X), form="(XY..XY)"))[0])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (jcamp("100AJJ\n102DJJ\n104FJ", 6), "does not start with the value"),
        (jcamp("100 1 2 3", 9), "9 points"),
        (jcamp("100 1 2 3", 3).removesuffix("##END=\n"), "END"),
        (jcamp("100 1 2 3", 3, kind="NMR SPECTRUM"), "NMR"),
        ("##TITLE=bands\n##JCAMP-DX=5\n##PEAK TABLE=(XY..XY)\n1086,100 712,10\n##END=\n", "ramandb bands"),
    ],
    ids=range(5),
)
def test_refusals(text, cause):
    with pytest.raises(FormatError, match=cause):
        parse(text)


def test_a_huge_repeat_count_is_refused_before_it_is_expanded():
    with pytest.raises(LimitExceeded):
        parse(jcamp("100As99999999999", 3))
