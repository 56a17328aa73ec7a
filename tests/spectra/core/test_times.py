import pytest

from ramandb_spectra.core import InvalidInput
from ramandb_spectra.core.times import measured_time, parse_time


@pytest.mark.parametrize(
    ("metadata", "time"),
    [
        ({"acquisition date time": "22.09.2009 03:41:30"}, "2009-09-22T03:41:30"),
        ({"Acquired": "03.04.2022 09:30"}, "2022-04-03T09:30:00"),
        ({"date": "Fri Aug 19 13:19:52 CDT 2016"}, "2016-08-19T13:19:52"),
        ({"date": "07/16/19 14:27:33"}, "2019-07-16T14:27:33"),
        ({"date": "13/2/1997"}, "1997-02-13T00:00:00"),
        ({"date": "91/06/18"}, "1991-06-18T00:00:00"),
        ({"date": "2026/03/04", "time": "2:05 PM"}, "2026-03-04T14:05:00"),
        ({"date": "19Aug2016"}, "2016-08-19T00:00:00"),
        ({"date": "2024-10-01T11:32:24.6579626+02:00"}, "2024-10-01T11:32:24.657962+02:00"),
        ({"time_stamp": "2026-04-06 11:20:02", "time": "90.5"}, "2026-04-06T11:21:32.500000"),
        ({"expiry date": "2030-01-01", "calibration date": "2020-01-01", "time": "3"}, None),
    ],
)
def test_the_time_of_measurement_is_read_as_instruments_write_it(metadata, time):
    assert ((found := measured_time(metadata)) and found.isoformat()) == time


@pytest.mark.parametrize("text", ["03/04/2026", "March 2026", "12:30", "7", "", "later", "9" * 500, "0001-01-01 00:00"])
def test_what_is_not_one_date_is_refused(text):
    with pytest.raises(InvalidInput, match="write it as"):
        parse_time(text)


def test_a_date_ends_with_its_day_and_a_time_with_itself():
    assert parse_time("2026-03-04", end=True).isoformat() == "2026-03-04T23:59:59.999999"
    assert parse_time("2026-03-04 10:30", end=True).isoformat() == "2026-03-04T10:30:00"
