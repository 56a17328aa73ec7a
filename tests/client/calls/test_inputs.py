"""The calls take paths, folders, lists, stacks and frames."""

import asyncio
from pathlib import Path

import pytest
from matplotlib.figure import Figure

import ramandb
from ramandb.calls import identifier
from tests import simulated


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, number in {"refs/quartz": 0, "refs/calcite": 1, "scans/2": 1, "scans/10": 0}.items():
        simulated.write(tmp_path / f"{name}.txt", simulated.scan(number, len(name)))
    (tmp_path / "scans/3.txt").write_text("no numbers")


def test_each_form_of_input_gets_its_answers_in_order(db):
    rows = [simulated.scan(number, 1).y for number in (2, 0)]
    stack = ramandb.Stack(simulated.AXIS, rows, [(0, 0), (5, 0)], names=["talc", "quartz"])
    assert db.add(["refs", stack[:1]]).added == 3
    assert [db.identify(given).name for given in ("scans/2.txt", [Path("scans/10.txt")], stack[:1])] == [
        "calcite",
        "quartz",
        "talc",
    ]
    with pytest.warns(UserWarning, match="3.txt"):
        answers = db.identify_many([stack, "scans", stack.to_frame()])
    assert [found.name for found in answers] == ["talc", "quartz", "calcite", None, "quartz", "talc", "quartz"]
    frame = ramandb.to_frame(answers)
    assert [Path(source).name for source in frame["source"][1:5]] == ["quartz", "2.txt", "3.txt", "10.txt"]
    assert frame["x"][:2].tolist() == [0, 5] and answers._repr_html_().count("<tr>") == 8
    with pytest.warns(UserWarning, match="3.txt"):
        assert [seen.label for seen in db.stream(["scans/*.txt", stack])] == ["2", "10", "talc", "quartz"]
    assert db.unmix("scans/2.txt").components[0].name == "calcite" and db.evaluate("refs").top1 == 1
    for call, fault in ((db.identify, "several spectra"), (db.identify_many, "absent"), (db.add, "absent")):
        with pytest.raises(ramandb.InvalidInput, match=fault):
            call("refs" if fault != "absent" else "absent.txt")


def test_a_pack_is_added_by_its_path():
    with ramandb.open("one") as one, ramandb.open("other") as other:
        one.add("refs")
        one.alias("quartz", "silica")
        one.pack("one.rdbpack")
        assert other.add("one.rdbpack").added == 2 and other.substance("silica").name == "quartz"


def test_answers_past_the_room_for_scans_keep_their_labels(monkeypatch):
    monkeypatch.setattr(identifier, "KEPT_BYTES", 2 * simulated.AXIS.nbytes)
    with ramandb.open("lab") as db:
        db.add("refs")
        first, second = (found.plot(Figure().subplots()) for found in db.identify_many("refs"))
    assert first.lines and not second.lines and second.get_title("left") == "matched: quartz.txt"


def test_the_async_client_takes_paths_and_its_answers_plot():
    async def main():
        async with ramandb.aio.open("lab") as db:
            await db.add("refs")
            found = await db.identify("scans/2.txt")
            assert found.name == "calcite" and found.plot(Figure().subplots()).lines

    asyncio.run(main())
