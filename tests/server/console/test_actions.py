"""The console does what its screen says, in headless Chromium."""

import re
import threading
import time

import numpy as np
import pytest
import trustme
from playwright.sync_api import expect

import ramandb
from ramandb_server.access.listen import Listen
from ramandb_spectra.libraries import fetch
from tests.browsing import CHROMIUM, console_of, download, drop, press, rows_of
from tests.published import local_rruff
from tests.simulated import AXIS, references, scan, write
from tests.simulated_maps import disc, filter_map, lattice, reaction
from tests.standards import solution, standards

pytestmark = [pytest.mark.system, pytest.mark.skipif(not CHROMIUM, reason="there is no chromium on PATH")]


def visit(page, console, name, substances=4):
    console.db.add(references(substances))
    page.goto(f"{console.url}#{name}")


def scans_in(folder, *substances):
    return [write(folder / f"scan {at}.txt", scan(number, at + 1)) for at, number in enumerate(substances)]


def events(console, kind):
    return [each for each in console.db.log() if each.type == kind]


def lose_the_reply(page, route):
    page.route(route, lambda sent: (sent.fetch(), sent.abort()), times=1)


def check(page, console, *paths):
    visit(page, console, "quality")
    drop(page, *paths)
    expect(page.get_by_role("status").filter(has_text="waiting: name the expected")).to_be_visible()
    page.get_by_label("Expected substance").fill("substance 1")
    page.get_by_label("Lot").fill("L7")
    page.locator(".verdict").wait_for()


def test_what_is_confirmed_in_the_library_is_what_is_changed(page, console):
    console.db.add(scan(at, name=f"PE{'T' * (at > 5)}", metadata={"lot": "A"}) for at in range(8))
    page.goto(f"{console.url}#library")
    page.get_by_label("Metadata").fill("lot=A")
    page.wait_for_timeout(500)
    page.locator(".library > .card tbody tr").nth(5).click()
    page.wait_for_timeout(500)
    press(page, "Retire…")
    expect(page.locator("dialog h2")).to_have_text("Retire reference 6 of PE")
    press(page, "Cancel")
    press(page, "Edit all found…")
    expect(page.locator("dialog tbody tr")).to_have_text(["PE6", "PET2"])
    console.db.add(scan(9, name="late", metadata={"lot": "A"}))
    page.get_by_label("To the value").fill("B")
    for key, error in (("", "has no key"), ("instrument", "part of the measurement")):
        page.get_by_label("Set the metadata key").fill(key)
        press(page, "Change")
        expect(page.locator("dialog .error")).to_contain_text(error)
    page.get_by_label("Set the metadata key").fill("lot")
    press(page, "Change")
    expect(page.locator("#toast")).to_have_text("Changed 8 references")
    assert [each.name for each in console.db.references(where={"lot": "A"})] == ["late"]


def test_each_dialog_sends_what_was_typed_with_its_reason(page, console):
    def change(action, verb, typed):
        press(page, action)
        for label, value in {**typed, "Reason, for the log (optional)": f"why {action}"}.items():
            page.get_by_role("dialog").get_by_label(label, exact=True).fill(value)
        press(page, verb)
        expect(page.get_by_role("dialog")).to_have_count(0)
        assert f"why {action}" in list(console.db.log())[-1].summary

    visit(page, console, "library")
    change("Rename…", "Rename", {"New name": "talc"})
    expect(page.locator(".library h2").first).to_have_text("talc")
    change("Group…", "Save", {"Group": " clays "})
    expect(page.locator("#toast")).to_have_text("talc is in the group clays")
    change("Retire…", "Retire", {})
    change("Restore…", "Restore", {})
    console.db.check(scan(0, 1), "talc", log=True)
    page.goto(f"{console.url}#scans")
    press(page, "Note…")
    page.get_by_label("Void its check").check()
    page.get_by_role("textbox", name="Note").fill("wrong drum")
    press(page, "Save")
    expect(page.locator(".facts")).to_contain_text("Voided")


def test_undo_offers_no_other_browsers_change(page, console):
    visit(page, console, "library")
    press(page, "Retire…")
    press(page, "Retire")
    page.locator("#toast p").wait_for()
    page.evaluate("localStorage.clear()")
    page.reload()
    page.get_by_role("button", name="Undo…").first.click()
    expect(page.locator("dialog")).to_contain_text("has no change to undo")


def test_a_folder_and_its_manifest_are_read_as_on_the_command_line(page, console, tmp_path):
    scans_in(tmp_path / "refs", 0, 1), scans_in(tmp_path / "refs/.Trash-1000", 2)
    (names := tmp_path / "names.csv").write_text("file;name\nscan 0;Essigsäure\nscan 1;éthanol\n", "cp1252")
    page.goto(f"{console.url}#library")
    page.locator("input[webkitdirectory]").set_input_files(tmp_path / "refs")
    press(page, "Preview the names")
    expect(page.locator("dialog")).to_contain_text("Would add 2 references, under 2 names")
    page.get_by_label("Take names from").select_option("manifest")
    expect(page.locator("dialog")).not_to_contain_text("Would add")
    page.get_by_label("Manifest: a CSV").set_input_files(names)
    press(page, "Add")
    expect(page.locator("#toast")).to_contain_text("Added 2 references")
    assert {each.name for each in console.db.substances()} == {"Essigsäure", "éthanol"}


def test_the_preview_counts_a_repeat_among_many(page, console, tmp_path):
    ramandb.write(path := tmp_path / "many.nxs", [scan(0, at % 450, name="talc") for at in range(500)])
    page.goto(f"{console.url}#library")
    drop(page, path)
    press(page, "Preview the names")
    expect(page.locator("dialog")).to_contain_text("Would add 450 references, 50 already there")


def test_a_download_that_fails_says_so_and_one_that_is_cancelled_adds_nothing(page, console, tmp_path, monkeypatch):
    def hanging(*arguments):
        started.set()
        released.wait(60)
        return download_url(*arguments)

    started, released, download_url = threading.Event(), threading.Event(), fetch.download_url
    page.goto(f"{console.url}#library")
    page.get_by_role("button", name="Add a public library…").last.click()
    page.get_by_role("combobox", name="Library").select_option("rruff")
    with local_rruff(tmp_path / "site", monkeypatch, cut_at=100):
        press(page, "Add")
        expect(page.locator("dialog .error")).to_contain_text("was cut off")
        monkeypatch.setattr(fetch, "download_url", hanging)
        press(page, "Add")
        expect(page.locator("dialog")).to_contain_text("Working: 0 references")
        assert started.wait(30)
        press(page, "Cancel")
        expect(page.locator("#toast")).to_have_text("Nothing was added")
        released.set()
        time.sleep(1)
    assert console.db.status().references == 0


def test_a_cancelled_add_says_what_it_had_added(page, console, tmp_path):
    held = []
    page.goto(f"{console.url}#library")
    page.route("**/api/add", lambda sent: held.append(sent.fetch()))
    drop(page, *scans_in(tmp_path, 0, 1))
    press(page, "Add")
    expect(page.locator("dialog")).to_contain_text("2 references added so far")
    press(page, "Cancel")
    expect(page.locator("dialog")).to_contain_text("2 references had been added")


def test_a_check_is_logged_once_and_shown_as_logged(page, console, tmp_path):
    check(page, console, *scans_in(tmp_path, 1))
    lose_the_reply(page, "**/LogCheck")
    press(page, "Log")
    press(page, "Log it")
    expect(page.locator("dialog .error")).to_contain_text("nothing answers")
    held = []
    page.route("**/LogCheck", lambda sent: held.append(sent))
    press(page, "Log it")
    press(page, "Cancel")
    held[0].continue_()
    expect(page.locator(".verdict")).to_contain_text("Logged at")
    assert console.db.status().observations == 1


def test_a_batch_of_checks_is_saved_logged_and_printed(page, console, tmp_path):
    check(page, console, *scans_in(tmp_path, 1, 2, 1))
    rows = rows_of(download(page.locator("main"), "Download CSV"))
    assert [(row["expected"], row["lot"], row["outcome"]) for row in rows][1] == ("substance 1", "L7", "failed")
    press(page, "Log all")
    press(page, "Log it")
    expect(page.locator("#toast")).to_have_text("Logged 3 of 3 checks")
    press(page, "Report all")
    page.emulate_media(media="print")
    expect(page.locator(".signatures:visible")).to_have_count(3)
    page.emulate_media(media="screen")
    page.go_back()
    expect(page.locator(".report")).to_have_count(0)
    drop(page, tmp_path / "scan 0.txt")
    expect(page.get_by_label("Lot")).to_have_value("")
    page.get_by_label("Expected substance").fill("substanse 1")
    page.keyboard.press("Tab")
    expect(page.locator("main .error")).to_contain_text("did you mean substance 1")
    page.goto(f"{console.url}#live")
    expect(page.locator(".live tbody tr")).to_have_count(3)
    assert [row["check"] for row in rows_of(download(page.locator(".live"), "Download CSV"))][1] == "failed"
    page.goto(f"{console.url}#identify?position={console.db.scans(check='failed')[0].position}")
    expect(page.locator(".verdict.rejected")).to_contain_text("check as substance 1 was failed")


def test_a_note_is_logged_once(page, console):
    list(console.db.stream([scan(0)]))
    page.goto(f"{console.url}#scans")
    lose_the_reply(page, "**/AmendScans*")
    page.get_by_role("button", name="Note…").first.click()
    page.get_by_role("textbox", name="Note").fill("burnt")
    press(page, "Save")
    page.locator("dialog .error").wait_for()
    press(page, "Save")
    expect(page.locator("dialog")).to_have_count(0)
    assert len(console.db.scans()[0].notes) == 1


def test_a_map_is_logged_once_and_its_pixel_size_is_not_the_next_ones(page, console, tmp_path):
    stack = filter_map([disc(0, (25, 25)), disc(7, (55, 30))], lattice(16, 12))
    np.savez(path := tmp_path / "m.npz", raman_shift=stack.x, intensity=stack.Y, positions=stack.positions)
    visit(page, console, "map")
    page.get_by_text("Options").click()
    for label, value in {"Pixel size": "10", "Images of bands": "500:600; 900:1000"}.items():
        page.get_by_label(label).fill(value)
        page.keyboard.press("Tab")
    drop(page, path)
    expect(page.locator("summary")).to_contain_text("Pixel size (µm) 10")
    expect(page.get_by_role("img", name="Overlay of the images")).to_be_visible()
    press(page, "Log this analysis")
    press(page, "Enrol the unknowns")
    expect(page.locator("main")).to_contain_text("enrolled as unknown")
    assert len(events(console, "map_analysed")) == 1
    drop(page, path)
    expect(page.locator("summary")).to_have_text("Options · Images of bands 500:600; 900:1000")


def test_a_dropped_folder_is_a_series_on_the_map_page(page, console, tmp_path):
    for each in reaction(30.0 * np.arange(40)):
        write(tmp_path / f"run/t={each.metadata['time']}s.txt", each)
    visit(page, console, "map")
    page.get_by_text("Options").click()
    page.get_by_label("Images of substances").fill("substance 2")
    drag = {"items": [], "files": [str(tmp_path / "run")], "dragOperationsMask": 1}
    session = page.context.new_cdp_session(page)
    for kind in ("dragEnter", "dragOver", "drop"):
        session.send("Input.dispatchDragEvent", {"type": kind, "x": 300, "y": 120, "data": drag})
    expect(page.locator(".profile").last).to_contain_text(re.compile(r"substance 2 ± .*k = 0\.00(19|20)"))


def test_a_region_leaves_the_analyses_alone_and_says_what_it_is(page, console, tmp_path):
    visit(page, console, "identify")
    drop(page, write(tmp_path / "blend.txt", ramandb.Spectrum(AXIS, scan(0).y + 0.5 * scan(3).y)))
    expect(page.locator(".verdict")).to_contain_text("“Unmix” gives the fit")
    expect(page.locator(".answer .legend")).to_contain_text("band of the blend")
    press(page, "Unmix")
    for label, end in (("Lowest shift", "780"), ("Highest shift", "1300")):
        page.get_by_label(label).fill(end)
    press(page, "Search")
    expect(page.locator(".verdict")).to_contain_text("Searching only 780 to 1300")
    expect(page.locator(".verdict")).not_to_contain_text("A blend of")
    press(page, "Fit peaks")
    page.get_by_label("Range to fit").fill("400:900")
    page.keyboard.press("Tab")
    press(page, "Report")
    page.emulate_media(media="print")
    expect(page.locator(".report h3:visible").filter(has_text=re.compile("Unmixing|Peak fit"))).to_have_count(2)
    expect(page.locator(".report")).to_contain_text(re.compile(r"Range40\d to (899|900)"))


def test_pages_follow_the_log(page, console, tmp_path):
    page.goto(console.url)
    drop(page, *scans_in(tmp_path, 1))
    expect(page.locator(".verdict")).to_contain_text("library is empty")
    console.db.add(references(2))
    expect(page.locator(".verdict h2")).to_contain_text("substance 1")
    page.goto(f"{console.url}#library")
    page.locator(".library tbody tr").first.click()
    console.db.rename("substance 0", "talc")
    expect(page.locator(".library > .card tbody tr").first).to_contain_text("talc")
    list(console.db.stream([scan(5)]))
    page.goto(f"{console.url}#review")
    expect(page.locator(".queue li")).to_have_count(1)
    asked = page.locator(".verdict h2").inner_text()
    list(console.db.stream([scan(6), scan(6, 1)]))
    expect(page.locator(".queue li")).to_have_count(2)
    assert page.locator(".verdict h2").inner_text() == asked


def test_amounts_are_saved_whole_fit_a_tablet_and_notice_a_revoked_model(page, console, tmp_path):
    console.db.calibrate_amounts("broth", *standards(12))
    page.set_viewport_size({"width": 720, "height": 900})
    page.goto(f"{console.url}#quality")
    press(page, "Amounts")
    drop(page, write(tmp_path / "a.txt", solution(0, 0)), *scans_in(tmp_path, 3))
    table = page.locator(".table").filter(has_text="Outside")
    first, _ = rows_of(download(table, "Download CSV"))
    assert (first["model"], first["sugar detected"]) == ("broth", "false")
    assert table.locator(".scroll").evaluate("at => at.scrollWidth <= at.clientWidth")
    console.db.revoke_amount_model("broth")
    expect(page.locator("main")).to_contain_text("broth has been revoked")


def test_a_stopped_batch_goes_on_and_a_hidden_row_has_no_answer(page, console, tmp_path):
    visit(page, console, "identify")
    lose_the_reply(page, "**/IdentifyMany")
    drop(page, *scans_in(tmp_path, 1, 2))
    press(page, "Go on")
    expect(page.locator(".batch")).to_contain_text("2 matched")
    page.get_by_label("Filter rows").first.fill("scan 1")
    expect(page.locator(".verdict h2")).to_contain_text("substance 2")
    expect(page.locator(".batch")).to_contain_text("1 of 2 shown")
    page.get_by_label("Filter rows").first.fill("nothing")
    expect(page.locator(".verdict")).to_be_hidden()


def test_a_phone_signs_in_over_tls_and_scrolls_over_a_plot(window, tmp_path):
    trustme.CA().issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(pem := tmp_path / "server.pem")
    phone = {"viewport": {"width": 390, "height": 700}, "has_touch": True, "is_mobile": True}
    with console_of(tmp_path / "db", Listen(cert=pem, key=pem)) as console:
        secret, context = console.token("ada", "curator"), window.browser.new_context(ignore_https_errors=True, **phone)
        visit(page := context.new_page(), console, "identify")
        page.get_by_label("Token").fill(secret)
        press(page, "Sign in")
        page.locator(".dropzone").wait_for()
        drop(page, *scans_in(tmp_path, 1))
        page.locator(".js-line").first.wait_for(state="attached")
        (plot := page.locator(".plot")).scroll_into_view_if_needed()
        box, before, session = plot.bounding_box(), page.evaluate("scrollY"), context.new_cdp_session(page)
        for step, kind in enumerate(["touchStart", *["touchMove"] * 6, "touchEnd"]):
            points = [{"x": 200, "y": box["y"] + 200 - 20 * step}] * (kind != "touchEnd")
            session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
        page.wait_for_function(f"() => scrollY > {before + 40}")
        press(page, "Report")
        for name in (None, "live", "scans", "review", "library", "quality", "map"):
            name and page.goto(f"{console.url}#{name}")
            page.wait_for_timeout(300)
            assert page.evaluate("document.documentElement.scrollWidth") <= 390
        context.close()


def test_a_manifest_that_arrives_damaged_is_refused_with_its_cause(page, console, tmp_path):
    page.goto(f"{console.url}#library")
    page.route("**/api/add", lambda sent: sent.continue_(post_data=sent.request.post_data_json | {"manifest": "a"}))
    drop(page, *scans_in(tmp_path, 0))
    press(page, "Add")
    expect(page.locator("dialog")).to_contain_text("the manifest arrived damaged")
