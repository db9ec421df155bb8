"""Every example in the README and the docs runs, page by page, in an empty folder.

A block under ``<!-- not run -->`` is left out. One under ``<!-- file: NAME -->`` is saved.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import alarmcall
from alarmcall.cli.main import VERBS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "datasets" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^(?:<!-- ([^\n]*?) -->\n)?```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def script_of(page):
    """One Python program for a page, so that its Python blocks share their names."""
    steps = []
    for note, language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if note.startswith("file: "):
            steps.append(f"__import__('pathlib').Path({note[6:]!r}).write_text({code!r}, 'utf-8')")
        elif language == "python" and note != "not run":
            steps.append(code)
        elif language == "sh" and note != "not run":
            steps.append(f"__import__('subprocess').run(['sh', '-ec', {code!r}], check=True)")
    return "\n".join(steps)


@pytest.mark.parametrize("page", [p for p in PAGES if script_of(p)], ids=lambda page: page.stem)
def test_the_examples_run(page, tmp_path):
    script = script_of(page)
    for folder in ("datasets", "ibm", "continuation", "stats"):
        (tmp_path / folder).symlink_to(ROOT / folder)
    (tmp_path / "page.py").write_text(script, encoding="utf-8")
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(
        [sys.executable, "page.py"],
        cwd=tmp_path,
        env=env,
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0, done.stderr[-3000:]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_references_leave_nothing_out():
    api, command, readme = (
        path.read_text(encoding="utf-8")
        for path in (ROOT / "docs/api.md", ROOT / "docs/command.md", PAGES[0])
    )
    names = [*alarmcall.__all__, *alarmcall.plots.__all__, *alarmcall.stats.__all__]
    assert [name for name in names if not re.search(rf"`(\w+\.)?{name}\b", api)] == []
    assert [verb for verb in VERBS if f"alarmcall {verb} " not in command] == []
    assert [page.name for page in PAGES[2:] if f"docs/{page.name}" not in readme] == []
