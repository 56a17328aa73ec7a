import pytest

from tests.released.interface import broken, released, today


def test_all_that_was_released_is_still_offered():
    promised = released()
    assert {"ramandb.Database.identify", "ramandb identify", "rpc ramandb.v1.Identifier.Stream"} <= promised.keys()
    assert broken(promised, today(promised)) == []


@pytest.mark.parametrize(
    ("now", "faults"),
    [
        ("callable k= k@1 k? region= region?", []),
        ("callable k= k@2 k?", ["f lost k@1"]),
        ("callable k= k@1", ["f lost k?"]),
        ("callable k= k@1 k? region=", ["f now demands region"]),
    ],
)
def test_only_optional_additions_keep_the_promise(now, faults):
    assert broken({"f": {"callable", "k=", "k@1", "k?"}}, {"f": set(now.split())}) == faults
