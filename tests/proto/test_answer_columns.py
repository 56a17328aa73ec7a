import dataclasses
import math

from ramandb_proto.answer_columns import tuples_of
from ramandb_proto.v1 import identifier_pb2
from ramandb_proto.values.identifier import Identification, Region
from ramandb_spectra.matching.verdict import Verdict


def test_the_dataclass_and_both_messages_have_the_same_fields():
    names = {field.name for field in dataclasses.fields(Identification)}
    assert set(identifier_pb2.Identification.DESCRIPTOR.fields_by_name) == names
    columns = set(identifier_pb2.AnswerColumns.DESCRIPTOR.fields_by_name)
    assert columns == names - {"compared"} | {"compared_low", "compared_high"}


def test_a_field_of_any_shape_is_read_from_its_column():
    @dataclasses.dataclass(frozen=True)
    class New:
        verdict: Verdict
        shared: int
        share: float | None
        label: str | None
        span: Region | None
        shifts: tuple[float, ...]

    columns = {
        "counts": [2],
        "verdict": ["matched", "unknown"],
        "shared": 7,
        "share": [0.0, math.nan],
        "label": ["a", ""],
        "span": {"low": [math.nan, 1.0], "high": [math.nan, 2.0]},
        "shifts": {"counts": [0, 2], "position": [3.0, 4.0]},
    }
    ((first, second),) = tuples_of(New, columns)
    assert first == New(Verdict.MATCHED, 7, 0.0, "a", None, ()) and first.verdict is Verdict.MATCHED
    assert second == New(Verdict.UNKNOWN, 7, None, None, Region(1.0, 2.0), (3.0, 4.0))
