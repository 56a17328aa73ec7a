"""MkDocs hooks that make the README the site's first page, and its table of pages the navigation."""

import re
from pathlib import Path

from mkdocs.structure.files import File

README = (Path(__file__).parents[1] / "README.md").read_text(encoding="utf-8")


def on_config(config):
    config.nav = [{"Home": "index.md"}]
    for part, links in re.findall(r"^\| (\w+) \| (\[.*) \|$", README, re.M):
        config.nav.append({part: [{title: page} for title, page in re.findall(r"\[(.+?)\]\(docs/(.+?)\)", links)]})


def on_files(files, config):
    """Links to files outside docs/ become plain text."""
    text = re.sub(r"\[([^]]+)\]\((?!docs/)[^)]+\)", r"\1", README).replace("](docs/", "](")
    files.append(File.generated(config, "index.md", content=text))
