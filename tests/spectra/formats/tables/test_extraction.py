import pytest

from ramandb_spectra.core import FormatError
from tests.spectra.formats.simulated import OTHER, X, Y, holds, parse, rows

HEAD, FIRST, SECOND = "sample,shift,counts\n", rows("PET", X, Y), rows("PVC", X, OTHER)


@pytest.mark.parametrize(
    "text",
    [
        HEAD + FIRST + SECOND + "Total,49962.5,84802\n",
        HEAD + FIRST + "PET total,49962.5,84802\n" + SECOND + "Mean,1500,300\nSum,,1\n",
        "operator," + HEAD + rows("Ann", "PET", X, Y) + rows("Bo", "PVC", X, OTHER),
        HEAD + FIRST + SECOND[:999] + SECOND[999:].replace("PVC", "pvc", 1),
    ],
    ids=["total", "subtotal", "operator first", "letter case"],
)
def test_long_table_has_its_samples_and_nothing_else(text):
    first, second = parse(text)
    assert (first.name, second.name) == ("PET", "PVC") and holds(first) and holds(second, y=OTHER)


def test_operators_part_spectra_but_do_not_name_them():
    spectra = parse("operator,shift,counts\n" + rows("Ann", X, Y) + rows("Bo", X, OTHER))
    assert [(s.name, s.metadata["operator"]) for s in spectra] == [("scan", "Ann"), ("scan", "Bo")]


def test_sum_without_a_label_is_no_point():
    assert holds(parse(f"shift,counts\n{rows(X, Y)}{X.sum():.2f},{Y.sum():.2f}\n")[0])


@pytest.mark.parametrize(
    ("text", "quoted"),
    [
        (HEAD + "PET,about 137.75,300\n" + FIRST + SECOND, "about 137.75"),
        (HEAD + "PET,137.75,n.d.\n" + FIRST + SECOND, "n.d."),
        (HEAD + FIRST + "PVC,low,300\n" + SECOND, "low"),
        (HEAD + FIRST + SECOND + "PVC,high,300\n", "high"),
        (HEAD + FIRST + SECOND + "Checked,3000,1\n", "Checked, 3000, 1"),
    ],
    ids=range(5),
)
def test_bad_row_of_a_long_table_is_quoted(text, quoted):
    with pytest.raises(FormatError, match=quoted):
        parse(text)


def test_sample_with_a_word_for_totals_in_its_name_is_kept_among_many_subtotals():
    names = ["total protein", *(f"dye {number}" for number in range(20))]
    spectra = parse(HEAD + "".join(rows(name, X[:20], Y) + "Total,5400,6000\n" for name in names))
    assert [s.name for s in spectra] == names and all(holds(s, X[:20], Y[:20]) for s in spectra)
