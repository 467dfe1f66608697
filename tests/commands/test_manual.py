"""The manual's examples run as they are printed.

A block fenced as `yaml NAME` is saved under that name; then each `sh` line that starts with epaopt is run,
and each `python` block.
"""

import re
import shlex

import pytest
from helpers import ROOT, first_few

from epaopt.cli import main
from epaopt.cli.arguments import parser

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+) ?(\S*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", first_few(PAGES, 1), ids=lambda page: page.name)
def test_a_pages_examples_run_and_its_links_lead_somewhere(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = page.read_text(encoding="utf-8")
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    for language, name, content in BLOCK.findall(text):
        if name:
            (tmp_path / name).write_text(content, encoding="utf-8")
        elif language == "python":
            exec(content, {"__name__": "manual"})
        elif language == "sh":
            for words in (shlex.split(line, comments=True) for line in re.split(r"\n| && ", content)):
                if words[:2] == ["epaopt", "watch"] or "--scheduler" in words:
                    parser().parse_args(words[1:])  # running them has tests of its own
                elif words[:1] == ["epaopt"]:
                    assert main(words[1:]) == 0, words
