from ramandb_spectra.core.names import are_different_formulas


def test_case_counts_only_between_two_formulas():
    assert all(are_different_formulas(*pair) for pair in [("PbS", "PBS"), ("Co", "CO"), ("CoCl2", "COCl2")])
    assert not any(
        are_different_formulas(*pair) for pair in [("TiO2", "tio2"), ("PE", "Pe"), ("NaCl", "Na Cl"), ("Talc", "TALC")]
    )
