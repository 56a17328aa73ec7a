"""The reference says what the code does, and the pages' links and paths lead somewhere."""

import csv
import re
from pathlib import Path

import pytest

import ramandb
from docs import generate, public
from tests.docs.examples import PAGES, ROOT

CSV_PAGE = (ROOT / "docs/reference/csv.md").read_text(encoding="utf-8")


def test_the_generated_pages_are_fresh():
    for path, text in generate.pages().items():
        assert path.read_text(encoding="utf-8") == text, f"{path.name} is stale; run `make docs`"


@pytest.mark.system
def test_each_csv_has_the_columns_that_its_table_lists(reader):
    """A section's example writes one file. In a column's name, capitals stand for a value, and … for more such."""
    introduction, *sections = CSV_PAGE.split("\n## ")
    reader.run(introduction)
    for section in sections:
        reader.run(section)
        [written] = re.findall(r"^ramandb .* (\S+\.csv)$", section, re.M)
        lines = Path(written).read_text(encoding="utf-8-sig").splitlines()
        header = next(csv.reader(line for line in lines if not line.startswith("#")))
        pattern = ""
        for cell in re.findall(r"^\| (`.*?) \|", section, re.M):
            for name in re.findall("`(.+?)`", cell):
                column = re.sub(r"(?<![A-Za-z])[A-Z]+\b", lambda _: r"[^\n]+", re.escape(name))
                pattern += f"(?:{column}\n){'+' * cell.endswith('…')}"
        pattern += "file\n" * ("a column for each metadata key" in section)
        assert re.fullmatch(pattern, "".join(f"{name}\n" for name in header)), f"{written} has {header}"


def test_each_option_that_writes_a_table_is_on_the_csv_page():
    for name, parser in public.commands().items():
        for option in parser.params:
            if public.flags(option) and ("--csv" in option.opts or "as CSV" in (option.help or "")):
                assert re.search(rf"^ramandb {name} .*{option.opts[0]} ", CSV_PAGE, re.M), (name, option.opts)


def test_each_setting_is_listed_with_its_default():
    text = "".join((ROOT / "docs" / p).read_text("utf-8") for p in ("reference/settings.md", "how-to/identify.md"))
    with ramandb.open() as db:
        settings = dict(vars(db.settings()))
    limits = {f"check_{name}": value for name, value in vars(settings.pop("check")).items() if value != ()}
    for name, value in {**settings.pop("thresholds"), **settings, **limits}.items():
        shown = "none" if value is None else value if isinstance(value, str) else format(value, "g")
        assert f"| `{name}` | {shown} |" in text


def test_links_and_named_files_exist():
    """MkDocs checks the links within docs/, and their anchors."""
    for page in PAGES:
        text = page.read_text(encoding="utf-8")
        for link in re.findall(r"\]\((?!https?:)([^)#]+)", text):
            assert (page.parent / link).exists(), f"{page.name} links to {link}"
        for path in re.findall(r"`((?:client|deploy|docs|index|proto|server|spectra|tests)/[a-z\d_./-]*)`", text):
            assert (ROOT / path).exists() or "__pycache__" in path, f"{page.name} names {path}"
        for name in re.findall(r"\bbenchmarks\.([a-z_]+)", text):
            assert (ROOT / f"benchmarks/{name}.py").exists(), f"{page.name} names benchmarks.{name}"


def test_every_class_that_a_call_returns_is_offered_by_results():
    assert public.reachable_classes() <= set(public.result_classes().values())


def test_the_docs_print_no_internal_import_path():
    for page in (ROOT / "docs").glob("*/*.md"):
        assert not re.findall(r"\bramandb_(?:spectra|proto\.values|server)\.\w+", page.read_text("utf-8")), page
