import numpy as np
import pytest

from ramandb import InvalidInput, LimitExceeded, Spectrum, Stack
from ramandb_proto.convert import MAX_STACK_SPECTRA, spectrum_message, spectrum_of, split_stack, stack_of, to_message
from ramandb_proto.v1 import spectrum_pb2
from ramandb_proto.v1.identifier_pb2 import IdentifyRequest, IdentifyStackRequest

X = np.arange(100.0, 120)
Y = np.random.default_rng(0).normal(size=(50, 20))


def stack_message(stack):
    return to_message({"stack": stack}, IdentifyStackRequest).stack


@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_a_stack_comes_back_as_it_was(kind):
    columns = {"time": np.arange(50) / 3, "well": ["é"] * 50}
    about = {"axes": ["x", "z"], "name": "film", "names": ["a", ""] * 25, "metadata": {"day": 3}, "columns": columns}
    for stack in (Stack(X, Y.astype(kind)), Stack(X, Y.astype(kind), Y[:, :2], "nm", 785, "probe", **about)):
        for part in (stack, stack[::-3], stack[:0]):
            back = stack_of(spectrum_pb2.Stack.FromString(stack_message(part).SerializeToString()))
            assert back == part and back.Y.dtype == kind


def test_metadata_comes_out_sorted_by_key():
    metadata = dict.fromkeys("qwertyuiop", "text")
    assert list(spectrum_of(spectrum_message(Spectrum(X, Y[0], metadata=metadata))).metadata) == sorted(metadata)
    assert list(stack_of(stack_message(Stack(X, Y, metadata=metadata))).metadata) == sorted(metadata)


def test_parts_fit_and_hold_every_spectrum_once():
    stack = Stack(X, Y, Y[:, :3], columns={"note": ["😀" * 10 * at for at in range(50)]})
    parts = list(split_stack(stack, max_spectra=8, max_bytes=3000))
    assert [spectrum for part in parts for spectrum in part] == list(stack)
    assert max(map(len, parts)) == 8
    assert max(stack_message(part).ByteSize() for part in parts) <= 3000 + stack_message(stack[:0]).ByteSize() + 16
    assert [len(part) for part in split_stack(stack[:2], max_bytes=1)] == [1, 1]


@pytest.mark.parametrize(
    "fields",
    [
        {"x": b""},
        {"x": b"123"},
        {"y32": bytes(84)},
        {"positions": bytes(24)},
        {"positions": bytes(64)},
        {"positions": bytes(32), "axes": ["x"]},
        {"names": ["one"]},
        {"columns": [{"key": "time", "numbers": bytes(8)}]},
    ],
)
def test_a_malformed_message_is_invalid_input(fields):
    with pytest.raises(InvalidInput):
        stack_of(spectrum_pb2.Stack(**{"x": X.tobytes(), "y32": bytes(160), **fields}))


def test_a_message_of_too_many_spectra_is_refused():
    with pytest.raises(LimitExceeded, match="in parts"):
        stack_of(spectrum_pb2.Stack(x=bytes(8), y32=bytes(4 * MAX_STACK_SPECTRA + 4)))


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
