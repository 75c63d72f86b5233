"""The manual's samples run, and its links lead somewhere."""

import os
import re
import shutil
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def as_script(page):
    """Its Python blocks and the commands of its console blocks, in order."""
    parts = []
    for language, code in FENCE.findall(page.read_text()):
        if language == "python":
            parts.append(code)
        elif language == "console":
            commands = re.findall(r"^\$ (.*)", code.replace("\\\n", ""), re.MULTILINE)
            assert commands, f"a console block of {page.name} has no command"
            parts += [f"assert __import__('os').system({line!r}) == 0\n" for line in commands]
    return "".join(parts)


def prose(page):
    return FENCE.sub("", page.read_text())


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [p for p in PAGES if as_script(p)], ids=lambda page: page.name)
@pytest.mark.slow
def test_the_samples_run(page, processes, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    processes.env["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    (tmp_path / "page.py").write_text(as_script(page))
    assert "Traceback" not in processes.run("page.py").stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for link in re.findall(r"\]\(([^)\s]+)\)", prose(page)):
        if "://" not in link:
            path, _, anchor = link.partition("#")
            target = page.parent / path if path else page
            assert target.exists(), link
            assert not anchor or anchor in anchors(target), link


def test_toml_samples_come_from_the_examples():
    examples = [path.read_text() for path in (ROOT / "examples").rglob("*.toml")]
    samples = [
        code for page in PAGES for kind, code in FENCE.findall(page.read_text()) if kind == "toml"
    ]
    assert samples
    for sample in samples:
        assert any(sample in example for example in examples), sample


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []
