"""The console's pages in headless Chromium."""

import http.server
import re
import shlex
import threading
import zipfile

import numpy as np
import pytest
from matplotlib.image import imread
from playwright.sync_api import expect

import ramandb
from ramandb_server.gateway import files
from tests import simulated
from tests.browsing import CHROMIUM, download, drop, press, rows_of
from tests.measured import DATA, load, needs_data
from tests.published import local_rruff
from tests.simulated_maps import disc, filter_map, lattice
from tests.standards import solution, standards

pytestmark = [pytest.mark.system, pytest.mark.skipif(not CHROMIUM, reason="there is no chromium on PATH")]
AXIS_RANGE = "document.querySelector('.plot').layout.xaxis.range"
MARKUP = "<img src=x onerror=alert(1)><b>%{x} $a$"


def drag(page, start, end):
    """Across the first plot, between two Raman shifts."""
    low, high = page.evaluate(AXIS_RANGE)
    box = page.locator(".nsewdrag").first.bounding_box()
    left, right = (box["x"] + box["width"] * (shift - low) / (high - low) for shift in (start, end))
    page.mouse.move(left, box["y"] + 50)
    page.mouse.down()
    page.mouse.move(right, box["y"] + 50, steps=2)
    page.mouse.up()


@needs_data
def test_a_dropped_measured_file_is_identified(page, console):
    console.db.add(load("chemicals"))
    path = DATA / "formats/wasatch/cyclohexane.csv"
    found = console.db.identify(ramandb.read(path)[0], k=8)
    page.goto(console.url)
    drop(page, path)
    expect(page.locator(".verdict h2")).to_have_text(re.compile("Matched.*cyclohexane", re.IGNORECASE))
    expect(page.locator(".answer tbody td:nth-child(2)")).to_have_text([hit.name for hit in found.hits])
    expect(page.locator(".answer .js-line")).to_have_count(2)
    expect(page.locator(".answer .point")).to_have_count(len(found.agreeing_bands + found.unexplained_bands))
    press(page, "Raw")
    expect(page.locator(".ytitle")).to_have_text("Intensity")
    page.locator(".answer .choice").first.press("ArrowDown")
    expect(page.locator(".legend")).to_contain_text(found.hits[1].name)


def test_a_region_is_searched_and_the_report_reproduces_it(page, console, tmp_path, cli, monkeypatch):
    console.db.add(simulated.references(4))
    page.goto(console.url)
    drop(page, simulated.write(tmp_path / "my scan's.txt", simulated.scan(1)))
    expect(page.locator(".verdict h2")).to_contain_text("substance 1")
    page.locator(".nsewdrag").wait_for()
    drag(page, 400, 1700)
    page.wait_for_function(f"() => {AXIS_RANGE}[0] > 350")
    page.locator(".plot").press("0")
    page.wait_for_function(f"() => {AXIS_RANGE}[0] < 250")
    press(page, "Drag to search")
    drag(page, 600, 1500)
    expect(page.locator(".facts")).to_contain_text(re.compile(r"Compared(59|60)\d to 1(49|50)\d"))
    expect(page.locator("[aria-busy=true]")).to_have_count(0)
    press(page, "Report")
    expect(page.locator(".report .js-line")).to_have_count(2)
    command = shlex.split(page.locator(".report pre").inner_text())
    scores = page.locator(".report .score").all_inner_texts()
    console.db.add([simulated.scan(1, name="a later and closer reference")])
    console.db.close()
    monkeypatch.chdir(tmp_path)
    (again,) = cli(*command[1:], "--json").json
    assert [f"{hit['score']:.3f}" for hit in again["hits"]] == scores
    assert again["hits"][0]["name"] == "substance 1"


def test_one_click_unmixes_and_one_fits_peaks(page, console, tmp_path):
    console.db.add(simulated.references(4))
    blend = ramandb.Spectrum(simulated.AXIS, simulated.scan(0).y + 0.5 * simulated.scan(3).y)
    page.goto(console.url)
    drop(page, simulated.write(tmp_path / "blend.txt", blend))
    press(page, "Unmix")
    expect(page.locator(".analysis tbody td:first-child")).to_have_text(["substance 0", "substance 3"])
    press(page, "Fit peaks")
    rows = page.locator(".card", has_text="Peak fit").locator("tbody td:first-child")
    rows.first.wait_for()
    centres = np.array([float(cell.split()[-3]) for cell in rows.all_inner_texts()])
    assert np.abs(centres - blend.x[blend.y.argmax()]).min() < 3
    saved = rows_of(download(page.locator(".card", has_text="Peak fit"), "Download CSV"))
    assert [float(row["center"]) for row in saved] == pytest.approx(centres, rel=0.01)


def test_a_map_is_coloured_by_substance(page, console, tmp_path):
    console.db.add(simulated.references(2))
    rows = [
        f"{x}\t{y}\t{shift:.2f}\t{count:.1f}"
        for y in range(2)
        for x, substance in enumerate([0, 0, 1, 9])
        for shift, count in zip(simulated.AXIS, simulated.scan(substance, 4 * y + x).y, strict=True)
    ]
    (path := tmp_path / "map.txt").write_text("\n".join(["#X\t#Y\t#Wave\t#Intensity", *rows]))
    page.goto(console.url)
    drop(page, path)
    expect(page.locator(".map .legend button")).to_have_text(["substance 050%", "substance 125%", "unknown25%"])
    colours = page.locator("canvas").evaluate(
        """canvas => [1, 3, 5, 7].map((eighths) => {
            const [x, y] = [canvas.width * eighths / 8, canvas.height * 0.75];
            const { data } = canvas.getContext("2d").getImageData(x, y, 1, 1);
            return `rgb(${data.slice(0, 3).join(", ")})`;
        })"""
    )
    legend = page.locator(".map .swatch").evaluate_all("swatches => swatches.map((swatch) => swatch.style.color)")
    assert colours == [legend[0], *legend] and len(set(legend)) == 3
    for _ in range(2):
        page.locator("canvas").press("ArrowRight")
    expect(page.locator(".verdict h2")).to_contain_text("substance 1")


def test_a_batch_is_sorted_filtered_and_downloaded(page, console, tmp_path, cli, monkeypatch):
    console.db.add([*simulated.references(2), simulated.scan(2, name='=SUM(1;+2), "é"')])
    numbers = {"scan 10.txt": 1, "scan 2.txt": 2, "@scan.txt": 9, "scan 1.txt": 0}
    page.goto(console.url)
    drop(page, *(simulated.write(tmp_path / name, simulated.scan(number, 1)) for name, number in numbers.items()))
    batch, names = page.locator(".batch"), page.locator(".batch td:first-child")
    expect(batch).to_contain_text("3 matched, 1 unknown")
    saved = rows_of(download(batch, "Download CSV"))
    press(page, "Spectrum")
    expect(names).to_have_text(["@scan.txt", "scan 1.txt", "scan 2.txt", "scan 10.txt"])
    press(page, "Spectrum")
    page.get_by_title("Verdict").select_option("matched")
    expect(names).to_have_text(["scan 10.txt", "scan 2.txt", "scan 1.txt"])
    batch.get_by_label("Filter rows").fill("SUBSTANCE")
    assert [row["match"] for row in rows_of(download(batch, "Download CSV"))] == ["substance 1", "substance 0"]
    names.last.click()
    expect(page.locator(".verdict h2")).to_contain_text("substance 0")

    picture = imread(download(page.locator(".answer"), "Download PNG"))[..., :3]
    is_reference = np.abs(picture * 255 - (0x56, 0xB4, 0xE9)).max(axis=2) < 2
    assert is_reference[:900].any(axis=0).mean() > 0.8 and is_reference[-70:].any()  # its curve, and its legend

    page.set_viewport_size({"width": 375, "height": 700})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 375")
    assert batch.locator(".scroll").evaluate("list => list.scrollWidth <= list.clientWidth")
    assert names.first.bounding_box()["height"] < 30

    console.db.close()
    monkeypatch.chdir(tmp_path)
    cli("identify", *numbers, "--db", "db", "--csv", "answers.csv")
    for ours, theirs in zip(saved, rows_of(tmp_path / "answers.csv"), strict=True):
        for column in ("score", "lead", "probability", "signal_to_noise"):
            assert float(ours.pop(column)) == pytest.approx(float(theirs.pop(column)), rel=0.01, abs=0.01)
        assert ours == theirs
    assert saved[1]["match"] == """'=SUM(1;'+2), "é\""""


def test_a_file_that_the_server_has_let_go_is_sent_again(page, console, tmp_path, monkeypatch):
    monkeypatch.setattr(files, "SPECTRUM_BYTES", files.MAX_HELD_BYTES // 2)  # so that only one is held
    console.db.add(simulated.references(2))
    page.goto(console.url)
    drop(page, path := simulated.write(tmp_path / "scan.txt", simulated.scan(1)))
    expect(page.locator(".verdict h2")).to_contain_text("substance 1")
    assert page.evaluate("async body => (await fetch('api/upload', { method: 'POST', body })).ok", path.read_text())
    page.get_by_label("Lowest shift").fill("500")
    page.get_by_label("Highest shift").fill("1500")
    with page.expect_request("**/api/upload?*"):
        press(page, "Search")
    expect(page.locator(".facts")).to_contain_text(re.compile(r"Compared50\d"))


def test_the_live_view_shows_scans_enrolments_and_drift(page, console):
    console.db.add(simulated.references(2))
    page.goto(f"{console.url}/#live")
    expect(page.get_by_text("Waiting for scans")).to_be_visible()
    drifting = [simulated.scan(0, take, shift=4, instrument="probe-2") for take in range(4)]
    list(console.db.stream([*drifting, simulated.scan(7, instrument="bench")]))
    rows = page.locator(".live tbody tr")
    expect(rows).to_have_count(5)
    expect(rows.first).to_contain_text(re.compile("bench.*Unknown.*enrolled as unknown-"))
    expect(page.locator("main")).to_contain_text("past the tolerance")
    expect(page.locator(".tile", has_text="probe-2")).to_contain_text(re.compile(r"drift \+(3\.[89]|4\.[012])"))
    page.locator(".tile", has_text="probe-2").click()
    expect(rows).to_have_count(4)
    expect(page.locator(".plot.low .point")).to_have_count(4)
    saved = rows_of(download(page.locator(".live"), "Download CSV"))
    assert [(row["match"], row["instrument"]) for row in saved] == [("substance 0", "probe-2")] * 4
    press(page, "Confirm or correct…")
    press(page, "Keep")
    expect(page.locator("#toast")).to_contain_text("Kept as reference 4 of substance 0")
    assert list(console.db.history("substance 0"))[-1].summary.startswith("confirmed")
    console.server.stop()
    expect(page.locator("#connection")).to_contain_text("nothing answers")


def test_unknowns_are_named_merged_and_retired_from_the_keyboard(page, console):
    console.db.add(simulated.references(2))
    takes = [(7, 0), (8, 0), (9, 0), (7, 2), (7, 3), (8, 2)]
    seen = list(console.db.stream([simulated.scan(*take) for take in takes]))
    page.goto(f"{console.url}/#review")
    expect(page.locator(".verdict h2")).to_contain_text(seen[0].name)
    page.keyboard.press("n")
    page.keyboard.type("substance 0\n")
    expect(page.locator("dialog .error")).to_contain_text("is unlike every reference of substance 0")
    page.get_by_label("Your name").fill("Zoë")
    page.get_by_label("Substance", exact=True).fill("calcite")
    page.keyboard.press("Enter")
    expect(page.locator(".verdict h2")).to_contain_text(seen[1].name)
    assert console.db.identify(simulated.scan(7, 1)).hits[0].name == "calcite"
    assert list(console.db.history("calcite"))[-1].actor == "Zoë"
    page.keyboard.press("m")
    page.get_by_label("Merge into").fill("substance 1")
    page.keyboard.press("Enter")
    expect(page.locator(".verdict h2")).to_contain_text(seen[2].name)
    page.keyboard.press("r")
    page.keyboard.press("Enter")
    expect(page.get_by_text("Nothing waits for a name")).to_be_visible()
    assert console.db.reference(seen[1].reference_id).name == "substance 1"
    assert console.db.reference(seen[2].reference_id).retired


def test_one_key_answers_a_question_and_another_undoes_it(page, console):
    console.db.add([simulated.scan(0, name=MARKUP)])
    (seen,) = console.db.stream([simulated.coated(0, 1, 0.6)])
    page.goto(f"{console.url}/#review")
    expect(page.locator(".verdict")).to_contain_text(f"It is {MARKUP}")
    expect(page.locator(".js-line")).to_have_count(2)
    page.keyboard.press("a")
    expect(page.get_by_text("Nothing waits for a name")).to_be_visible()
    expect(page.locator("main")).to_contain_text("names 100% of the last 1 scan. As they came, it named 0%")
    assert console.db.scans(substance=MARKUP)[0].position == seen.position
    page.keyboard.press("z")
    press(page, "Undo")
    expect(page.locator(".queue li")).to_have_count(1)


def test_scans_are_filtered_compared_noted_and_downloaded(page, console, tmp_path):
    console.db.add([simulated.scan(number, take, name=f"salt {number}") for number in (0, 1) for take in (1, 2, 3)])
    about = ({"instrument": MARKUP, "metadata": {"lot": f"L{at % 2}"}} for at in range(60))
    list(console.db.stream([simulated.scan(at % 3, at + 9, **fields) for at, fields in enumerate(about)], enrol=False))
    checked = console.db.check(simulated.scan(0, 99), "salt 0", log=True, lot="drum 7", operator="Zoë")
    page.goto(f"{console.url}/#scans")
    rows = page.locator("tbody tr")
    expect(page.locator(".pager")).to_contain_text("1 to 50 of 61 scans")
    press(page, "Note…")
    page.get_by_label("Note", exact=True).fill(MARKUP)
    page.get_by_label("Correct the metadata").fill("lot=drum 8")
    press(page, "Save")
    expect(page.locator(".facts")).to_contain_text(MARKUP)
    press(page, "Check sheet")
    expect(page.locator(".report")).to_contain_text(re.compile("lot from drum 7 to drum 8.*OperatorZoëLotdrum 8"))
    page.keyboard.press("Escape")
    assert console.db.scans(where={"lot": "drum 8"})[0].position == checked.position

    page.get_by_label("Metadata").fill("lot=l1")
    page.get_by_label("Verdict").select_option("unknown")
    page.get_by_label("From", exact=True).fill("2020-01-01")
    expect(rows).to_have_count(10)
    for row in (0, 1, 2):
        rows.nth(row).get_by_role("checkbox").check()
    expect(page.locator(".js-line")).to_have_count(3)
    press(page, "Plot")
    expect(page.locator(".point")).to_have_count(10)
    assert {row["lot"] for row in rows_of(download(page.locator("main"), "Download CSV"))} == {"L1"}
    saved = download(page.locator("main"), "Download spectra").rename(tmp_path / "spectra.csv")
    assert np.array_equal(
        ramandb.read_stack(saved).Y, console.db.scans(where={"lot": "L1"}, verdict="unknown").stack().Y
    )

    page.get_by_label("Verdict").select_option("")
    drop(page, simulated.write(tmp_path / "odd.txt", simulated.scan(1, 500)))
    expect(page.locator("main")).to_contain_text("Most similar to odd.txt")
    expect(rows.first).to_contain_text(re.compile(r"0\.9\d.*salt 1"))
    console.db.add([simulated.scan(2, name="new")])
    press(page, "Identify again")
    expect(page.locator("#toast")).to_contain_text("10 answers changed")


def test_the_library_is_paged_and_searched_and_its_text_stays_text(page, console):
    odd = simulated.scan(99, name=MARKUP, instrument=MARKUP, metadata={MARKUP: MARKUP, "lot": "7"})
    console.db.add([*simulated.references(55), odd])
    list(console.db.stream([odd]))
    page.goto(f"{console.url}/#library")
    expect(page.locator(".pager").first).to_contain_text("1 to 50 of 56")
    press(page, "Next")
    expect(page.locator(".pager").first).to_contain_text("51 to 56 of 56")
    page.get_by_label("Name").fill("STANCE 42")
    expect(page.locator(".history")).to_contain_text("added reference 43 of substance 42")
    page.get_by_label("Name").fill("")
    page.get_by_label("Metadata").fill("lot=7")
    expect(page.locator(".facts dd").last).to_have_text("7")
    expect(page.locator(".facts")).to_contain_text(MARKUP * 2)
    for link in ("Open in Identify", "Live"):
        expect(page.locator("main img:visible, main bdi *")).to_have_count(0)
        page.get_by_role("link", name=link).click()
        expect(page.locator(".legend").first).to_contain_text(MARKUP)
    expect(page.locator("main img, main bdi *")).to_have_count(0)


def test_an_empty_database_is_filled_and_errors_read_as_on_the_command_line(page, console, tmp_path, cli, monkeypatch):
    page.goto(f"{console.url}/#library")
    expect(page.locator(".empty")).to_contain_text("ramandb add")
    with zipfile.ZipFile(path := tmp_path / "references.zip", "w") as archive:
        archive.write(simulated.write(tmp_path / "quartz.txt", simulated.scan(0)), "quartz.txt")
    drop(page, path)
    press(page, "Add")
    expect(page.locator(".library .choice")).to_contain_text("quartz")
    (damaged := tmp_path / "damaged.wdf").write_bytes(b"WDF1" + bytes(100))
    page.get_by_role("link", name="Identify", exact=True).click()
    expect(page.get_by_text("Drop spectra here")).to_be_visible()
    drop(page, damaged)
    monkeypatch.chdir(tmp_path)
    expect(page.locator("main .error")).to_have_text(cli("add", damaged.name).err.strip())
    in_nm = simulated.scan(0, 1)
    (path := tmp_path / "nm.csv").write_text(
        "Wavelength (nm),Counts\n" + "".join(map("{},{}\n".format, 1e7 / (1e7 / 532 - in_nm.x), in_nm.y))
    )
    drop(page, path)
    expect(page.locator("main")).to_contain_text("no laser wavelength is given; set “Laser (nm)” (see Reading options)")
    page.get_by_label("Laser (nm)").fill("532")
    page.keyboard.press("Enter")
    expect(page.locator(".verdict h2")).to_have_text(re.compile("Matched.*quartz"))


def test_an_error_opens_the_panel_that_has_its_option(page, console, tmp_path):
    stack = filter_map([disc(1, (20, 20), 16)], lattice(4, 4))
    np.savez(tmp_path / "filter.npz", raman_shift=stack.x, intensity=stack.Y, positions=stack.positions)
    with zipfile.ZipFile(path := tmp_path / "maps.zip", "w") as archive:
        for name in ("a.npz", "b.npz"):
            archive.write(tmp_path / "filter.npz", name)
    page.goto(f"{console.url}/#map")
    expect(page.get_by_label("Part", exact=True)).to_be_hidden()
    drop(page, path)
    expect(page.locator("main .error")).to_contain_text("“Part” under Options")
    expect(page.get_by_label("Part", exact=True)).to_be_visible()


def test_a_token_is_asked_for_and_a_reader_cannot_teach(page, console):
    list(console.db.stream([simulated.scan(0)]))
    token = console.token("rita", "reader")
    page.goto(f"{console.url}/#review")
    page.get_by_label("Token").fill("wrong")
    press(page, "Sign in")
    expect(page.locator("main .error")).to_contain_text("does not know that token")
    page.get_by_label("Token").fill(token)
    press(page, "Sign in")
    expect(page.get_by_role("button", name="Name…")).to_be_disabled()
    console.service.engine.folder.tokens.revoke("rita", "tester")
    expect(page.locator("main .error")).to_contain_text("was revoked")


def test_another_page_in_the_same_browser_can_neither_read_nor_write(window, console):
    class Blank(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("content-type", "text/html")
            self.end_headers()

    console.db.add(simulated.references(1))
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Blank) as other, window.new_page() as page:
        threading.Thread(target=other.serve_forever, args=(0.01,), daemon=True).start()
        page.goto(f"http://127.0.0.1:{other.server_port}/")
        attempts = """url => Promise.allSettled([
            fetch(`${url}/v1/GetStatus`, { method: "POST", body: "{}" }),
            fetch(`${url}/v1/Rename`, { method: "POST", mode: "no-cors", referrerPolicy: "no-referrer",
                                              body: '{"substance": "substance 0", "name": "x"}' }),
        ])"""
        read, _ = page.evaluate(attempts, console.url)
        other.shutdown()
    assert read["status"] == "rejected"
    assert console.db.reference(1).name == "substance 0"


def test_an_empty_library_is_offered_a_public_one(page, console, tmp_path, monkeypatch):
    with local_rruff(tmp_path / "site", monkeypatch):
        page.goto(f"{console.url}/#identify")
        press(page, "Add a public library…")
        expect(page.get_by_role("dialog")).to_contain_text("CC BY-NC")
        page.locator("dialog select").select_option("rruff")
        press(page, "Add")
        expect(page.locator("#toast")).to_have_text("Added 2 references")
    page.get_by_role("link", name="Library", exact=True).click()
    expect(page.locator("main .facts")).to_contain_text(re.compile("garnet.*Lafuente"))


def test_a_folder_is_added_wrongly_undone_added_rightly_and_audited(page, console, tmp_path):
    for name, numbers in {"PE": (0, 0, 0, 1), "PP": (1, 1)}.items():
        for take, number in enumerate(numbers):
            simulated.write(tmp_path / f"refs/{name}/{name}_{take}.csv", simulated.scan(number, take))
    page.goto(f"{console.url}/#library")
    page.locator("[webkitdirectory]").set_input_files(tmp_path / "refs")
    press(page, "Add")
    expect(page.get_by_role("dialog")).to_contain_text("set “Take names from” to folder")
    press(page, "Close")
    page.locator(".stack > .tools").get_by_role("button", name="Undo…").click()
    expect(page.get_by_role("dialog")).to_contain_text("6 references retired")
    press(page, "Undo")
    expect(page.locator("#library-size")).to_contain_text("0 references")
    page.locator("[webkitdirectory]").set_input_files(tmp_path / "refs")
    page.get_by_label("Take names from").select_option("folder")
    press(page, "Preview the names")
    expect(page.get_by_role("dialog")).to_contain_text("Would add 6 references, under 2 names")
    assert console.db.status().references == 0
    press(page, "Add")
    expect(page.locator("#library-size")).to_contain_text("2 substances")
    press(page, "Audit…")
    press(page, "Move…")
    press(page, "Move")
    expect(page.get_by_role("dialog", name="Audit")).to_contain_text("done")
    press(page, "Close")
    assert console.db.substance("PP").references == 3
    console.db.pack(pack := tmp_path / "PP.rdbpack", substances="PP")
    page.get_by_label("Name", exact=True).fill("PP")
    expect(page.locator(".pager").first).to_contain_text("3 references")
    press(page, "Edit all found…")
    page.get_by_label("Retire", exact=True).check()
    press(page, "Change")
    expect(page.locator("#library-size")).to_contain_text("1 substance")
    drop(page, pack)
    press(page, "Add")
    expect(page.get_by_role("dialog")).to_contain_text("retired as reference 10, and stays so")
    press(page, "Close")
    console.db.erase(references=[10, 11, 12])
    drop(page, pack)
    press(page, "Add")
    expect(page.locator("#library-size")).to_contain_text("2 substances")
    assert console.db.substance("PP").references == 3


def test_candidates_blends_credit_and_proposals_are_shown(page, console, tmp_path):
    twin = simulated.scan(3, 1, name="twin of 3", metadata={"source": MARKUP, "terms": "CC0"})
    console.db.add([*simulated.references(12), twin])
    page.goto(console.url)
    drop(page, simulated.write(tmp_path / "twins.txt", simulated.scan(3)))
    expect(page.locator(".verdict h2")).to_contain_text(re.compile(r"perhaps .* 3 \(\d+%\) or .* 3 \(\d+%\)"))
    expect(page.locator("[aria-busy=true]")).to_have_count(0)
    press(page, "Report")
    expect(page.locator(".report")).to_contain_text(f"{MARKUP}; CC0")
    press(page, "Back")
    mixed = simulated.scan(1).replace(y=simulated.scan(1).y + 0.4 * simulated.signal(2))
    drop(page, simulated.write(tmp_path / "mixed.txt", mixed))
    expect(page.locator(".verdict h2")).to_contain_text(re.compile(r"A blend of substance 1 \d+% \+ substance 2"))

    (first,) = console.db.stream([simulated.scan(50)])
    console.db.retire(first.reference_id)
    list(console.db.stream([simulated.scan(50, 1), simulated.scan(50, 2)]))
    console.db.restore(first.reference_id)
    page.goto(f"{console.url}#review")
    expect(page.locator(".verdict:visible")).to_contain_text(re.compile("It may be unknown-1[45] again"))
    press(page, "Merge into that…")
    press(page, "Merge")
    expect(page.locator(".queue li")).to_have_count(1)


def test_the_quality_page_checks_prints_and_measures(page, console, tmp_path):
    console.db.add([simulated.scan(0, 1, name=MARKUP), simulated.scan(1, 1, name="other")])
    scans, known = standards(6, 1)
    console.db.calibrate_amounts("broth", scans, {MARKUP: known["sugar"]}, units="g/L")
    good, bad = (simulated.write(tmp_path / f"{n}.txt", simulated.scan(n)) for n in (0, 1))
    page.goto(f"{console.url}#quality")
    page.get_by_label("Expected substance").fill(MARKUP)
    page.get_by_label("Lot", exact=True).fill("L-7")
    drop(page, good, bad)
    expect(page.locator("main")).to_contain_text("1 of 2 scans passed")
    expect(page.locator(".verdict")).to_contain_text(f"It is other, not {MARKUP}")
    press(page, "Log")
    press(page, "Log it")
    expect(page.locator(".verdict")).to_contain_text("Logged at 5")
    assert list(console.db.log())[-1].observation.check.lot == "L-7"
    press(page, "Report")
    expect(page.locator(".report")).to_contain_text(re.compile("Failed.*Log position5;.*L-7.*SHA-256.*Signature"))
    press(page, "Back")
    press(page, "Amounts")
    expect(page.locator("main")).to_contain_text("Detection limit")
    drop(page, simulated.write(tmp_path / "broth.txt", solution(4, 1)), good)
    rows = page.locator("tbody tr")
    expect(rows.first).to_contain_text(re.compile(r"[34]\.\d+ ± .* g/L$"))
    expect(rows.nth(1)).to_contain_text("unlike the standards")
    page.get_by_role("link", name="Live").click()
    expect(rows.first).to_contain_text(re.compile("Matched.*other.*Failed"))


def test_a_map_shows_its_particles_and_a_click_gives_ones_spectrum(page, console, tmp_path):
    console.db.add([simulated.scan(1, name=MARKUP), simulated.scan(2, name="quartz")])
    stack = filter_map([disc(1, (20, 20), 16), disc(2, (60, 25), 11), disc(9, (85, 10), 6)], lattice(20, 10))
    np.savez(tmp_path / "filter.npz", raman_shift=stack.x, intensity=stack.Y, positions=stack.positions)
    page.goto(console.url)
    drop(page, tmp_path / "filter.npz")
    press(page, "Find particles and components")
    expect(page.locator(".map-spectrum")).to_contain_text(MARKUP)
    page.get_by_label("Map of the particles").click(position={"x": 312, "y": 112})
    expect(page.locator(".map-spectrum .legend")).to_contain_text("quartz, reference 2")
    particles = rows_of(download(page.locator(".mapped .table"), "Download CSV"))
    assert [(row["match"], row["x"], row["area"]) for row in particles[1:]] == [
        ("quartz", "60", "325"),
        ("", "85", "125"),
    ]
    counts = rows_of(download(page.locator(".card", has_text="By substance"), "Download CSV"))
    assert [(row["count"], row["size_unit"]) for row in counts] == [("1", "µm²")] * 3
    assert imread(download(page.locator("figure.map"), "Download PNG"), "png").shape[1] > 1000
    page.get_by_text("Options", exact=True).click()
    page.get_by_label("Components").select_option("auto")
    expect(page.locator(".images figure")).to_have_count(4)
    pixels = rows_of(download(page.locator("main"), "Download the pixels as CSV"))
    assert len(pixels) == 200 and float(pixels[125]["component 2: quartz"]) == pytest.approx(30, rel=0.1)
    press(page, "Enrol the unknowns")
    expect(page.locator(".mapped .table")).to_contain_text("enrolled as unknown-3")
    press(page, "Log this analysis")
    expect(page.get_by_text("logged at position")).to_be_visible()
    assert list(console.db.log())[-1].summary == "analysed filter.npz: 200 spectra, 3 particles"
