import json
import re
import shlex

import pytest

from docs import public
from tests.docs.examples import PAGES, ROOT, blocks, command_lines

TEXTS = {page.relative_to(ROOT).as_posix(): page.read_text(encoding="utf-8") for page in PAGES}
RUNNABLE = [
    name
    for name, text in TEXTS.items()
    if any(block.language in ("sh", "python") and not block.not_run for block in blocks(text))
    and name != "docs/reference/csv.md"  # test_reference.py runs that one
]


@pytest.mark.system
@pytest.mark.parametrize("page", RUNNABLE)
def test_the_examples_run(page, reader):
    reader.run(TEXTS[page])


def test_no_example_goes_unseen():
    for page, text in TEXTS.items():
        outside = re.sub(r"^```.*?^```$", "", text, flags=re.M | re.S)
        assert not re.search(r"\n\n {4}|```", outside), f"{page}: fence each block, at the start of a line"
        for block in blocks(text):
            assert block.not_run or block.language in ("sh", "python", "text", "json"), f"{page}: {block}"
            if block.language == "json":
                json.loads(block.code)


def test_what_is_not_run_still_parses():
    targets = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(), re.M)
    for block in (block for text in TEXTS.values() for block in blocks(text) if block.not_run):
        if block.language == "python":
            compile(block.code, "<example>", "exec")
            continue
        for line in command_lines(block.code):
            program, *words = shlex.split(line.replace("\\", "/"))
            if program == "make":
                assert set(words) <= set(targets), line
            elif program.endswith("ramandb"):
                name, rest = _command_of(words)
                public.commands()[name].make_context(name, rest)


def test_commands_in_prose_exist_with_their_flags():
    for page, text in TEXTS.items():
        for mention in re.findall(r"`ramandb ([a-z][^`]*)`", text):
            name, rest = _command_of(mention.split())
            assert name in public.commands(), f"{page}: {mention}"
            known = {flag for parameter in public.commands()[name].params for flag in public.flags(parameter)}
            assert {word for word in rest if word.startswith("--")} <= known | {"--help"}, f"{page}: {mention}"


def _command_of(words):
    length = 2 if " ".join(words[:2]) in public.commands() else 1
    return " ".join(words[:length]), words[length:]
