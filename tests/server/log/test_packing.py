from types import SimpleNamespace

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ramandb_server.log.bodies import StoredAmounts, StoredComponent, StoredQuality, StoredTerm
from ramandb_server.log.packing import pack, pack_array, unpack, unpack_array


@given(st.lists(st.floats() | st.floats(width=32) | st.integers(0, 65535)))
def test_arrays_come_back_bit_for_bit(values):
    array = np.array(values, dtype=float)
    assert unpack_array(pack_array(array)).tobytes() == array.tobytes()


def test_counts_take_two_bytes():
    assert len(pack_array(np.arange(100.0))["data"]) == 200


def test_the_stored_type_fixes_the_keys_their_order_and_their_types():
    quality = SimpleNamespace(spikes=np.int64(2), extra=1, saturated=0, signal_to_noise=np.float32(8))
    expected = {"signal_to_noise": 8.0, "saturated": 0.0, "spikes": 2, "problem": "given"}
    assert msgpack.packb(pack(quality, StoredQuality, problem="given")) == msgpack.packb(expected)


def test_lists_maps_and_optional_values_are_converted_too():
    amount = SimpleNamespace(value=np.float32(2), error=1, unit="g", detected=np.True_, in_range=0)
    found = SimpleNamespace(
        model="m", model_id=np.int64(3), amounts={"a": amount}, outside=0, reason="", distance=None, warnings=("w",)
    )
    amounts = {"a": {"value": 2.0, "error": 1.0, "unit": "g", "detected": True, "in_range": False}}
    expected = vars(found) | {"model_id": 3, "amounts": amounts, "outside": False, "warnings": ["w"]}
    assert msgpack.packb(pack(found, StoredAmounts)) == msgpack.packb(expected)


def test_a_renamed_field_fails_in_both_directions():
    with pytest.raises(AttributeError, match="fraction"):
        pack(SimpleNamespace(name="a", share=0.5), StoredComponent)
    with pytest.raises(TypeError, match="fraction"):
        unpack({"name": "a", "fraction": 0.5}, StoredComponent, lambda name, share=0.0: None)


def test_unpacking_restores_arrays_and_skips_the_keys_of_a_later_release():
    stored = pack(SimpleNamespace(filter="f", scale="s", vector=np.arange(3.0)), StoredTerm)
    term = unpack({**stored, "later": 1}, StoredTerm, dict)
    assert term.pop("vector").tolist() == [0, 1, 2]
    assert term == {"filter": "f", "scale": "s"}
