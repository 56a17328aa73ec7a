import ramandb


def test_the_demo_learns_and_replays(cli, tmp_path):
    ran = cli("demo", "--db", tmp_path / "demo")
    assert ran.code == 0 and "simulated" in ran.out and "with your own files" in ran.out
    with ramandb.open(tmp_path / "demo") as db:
        seen = [event.observation for event in db.log() if event.observation]
        assert ran.out.count(db.status().digest) == 2
    assert [each.name for each in seen[:4]] == [each.label for each in seen[:4]]
    assert [each.verdict for each in seen[-3:]] == ["unknown", "matched", "matched"]
    assert seen[-1].name == "acetaminophen" and "not empty" in cli("demo", "--db", tmp_path / "demo").err
