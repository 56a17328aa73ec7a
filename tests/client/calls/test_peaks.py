import numpy as np
import pytest

import ramandb
from ramandb_spectra.peaks.fitting import fit_peaks
from ramandb_spectra.peaks.start import Parameter, PeakStart, Start
from tests.peak_data import simulated
from tests.simulated import AXIS, signal

SPECTRUM = simulated([(580, 100, 20), (610, 60, 25)], name="pair")


def test_a_database_fits_as_the_function_does(db):
    start = Start([PeakStart(580, gaussian_fwhm=Parameter(min=5, max=40))], "linear", {"c1": Parameter(0, fixed=True)})
    options = {"start": start, "centers": [612], "region": (450, 750), "weights": "estimated", "instrument_fwhm": 4}
    for arguments in ({}, {"shape": "voigt", **options}):
        ours, theirs = fit_peaks(SPECTRUM, **arguments), db.fit_peaks(SPECTRUM, **arguments)
        assert len(theirs.peaks) == 2
        for name, value in vars(ours).items():
            assert np.array_equal(value, vars(theirs)[name]) or value == vars(theirs)[name], name
    assert db.fit_peaks(SPECTRUM, start=theirs).background_errors["c1"] == 0
    assert "center 5" in str(theirs)


def test_library_substances_are_shapes(db):
    db.add([ramandb.Spectrum(AXIS, signal(number), name=name) for number, name in enumerate(["one", "two"])])
    mixture = ramandb.Spectrum(AXIS, 0.3 * signal(0, AXIS - 2) + 0.7 * signal(1) + 40)
    fit = db.fit_peaks(mixture, background="constant", start=[PeakStart(substance=name) for name in ("ONE", "two")])
    assert {peak.name: peak.scale for peak in fit.peaks} == pytest.approx({"one": 0.3, "two": 0.7}, rel=0.01)
    assert fit.components().sum(axis=0) + fit.baseline == pytest.approx(fit.fitted)
    with pytest.raises(ramandb.NotFound):
        db.fit_peaks(mixture, start=[PeakStart(substance="three")])


def test_errors_and_deadlines(db):
    with pytest.raises(ramandb.InvalidInput, match="NaN"):
        db.fit_peaks(SPECTRUM.replace(y=SPECTRUM.y * np.nan))
    db.timeout = 0.05
    crowded = simulated([(c, 100, 9) for c in range(410, 2400, 12)], x=np.linspace(400, 2400, 9000))
    with pytest.raises(ramandb.DeadlineExceeded):
        db.fit_peaks(crowded, "voigt", max_peaks=200)
