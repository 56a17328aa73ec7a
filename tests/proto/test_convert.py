import pytest

from ramandb_proto.convert import to_message
from ramandb_proto.v1.identifier_pb2 import IdentifyRequest
from ramandb_spectra.core.errors import InvalidInput


def test_fields_that_are_none_are_left_out():
    assert to_message({"k": 3, "as_of": None}, IdentifyRequest) == IdentifyRequest(k=3)


@pytest.mark.parametrize(
    ("fields", "complaint"),
    [
        ({"metrik": "best"}, "IdentifyRequest has no field 'metrik'"),
        ({"regions": [{"low": 1, "hi": 2}]}, "Region has no field 'hi'; its fields are low, high"),
    ],
)
def test_an_unknown_field_is_an_error(fields, complaint):
    with pytest.raises(InvalidInput, match=complaint):
        to_message(fields, IdentifyRequest)
