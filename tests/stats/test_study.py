"""The scripts in stats/, and the page of claims that they write."""

import os
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(
    ("published", "ours", "holds"),
    [
        ("100", (104, 103.9, 104.1), True),
        ("100", (106, 105, 107), False),
        ("100", (113, 103, 123), True),
        ("100", (116, 106, 126), False),
        ("0.3", (0.345, 0.344, 0.346), True),
        ("0.30", (0.345, 0.344, 0.346), False),
        ("−0.10", (0.1, 0.05, 0.15), False),
    ],
)
def test_a_number_is_judged_by_the_stated_rule(published, ours, holds):
    rule = runpy.run_path(str(ROOT / "stats" / "_verdicts.py"))
    assert rule["agrees"](published, rule["Estimate"](*ours)) == holds


@pytest.mark.parametrize(
    ("intervals", "verdict"),
    [
        ([(1, 3), (2, 9)], "reproduced"),
        ([(1, 3), (-1, 9)], "inconclusive"),
        ([(-3, -1), (-1, 9)], "**not reproduced**"),
    ],
)
def test_a_direction_that_cannot_be_told_is_no_miss(intervals, verdict):
    rule = runpy.run_path(str(ROOT / "stats" / "_verdicts.py"))
    estimates = [rule["Estimate"](sum(ends) / 2, *ends) for ends in intervals]
    assert rule["positive"]("A gain", estimates).verdict == verdict


@pytest.mark.extensive
def test_the_page_in_the_docs_is_what_the_cubes_give(tmp_path):
    (tmp_path / "docs").mkdir()
    for script in [*sorted(ROOT.glob("stats/[!_]*.py")), ROOT / "stats" / "_publish.py"]:
        environment = os.environ | {"MPLBACKEND": "Agg"}
        subprocess.run([sys.executable, script], cwd=tmp_path, env=environment, check=True)
    page = (tmp_path / "docs" / "reproduction-toth.md").read_text(encoding="utf-8")
    assert "Not computed" not in page
    assert page == (ROOT / "docs" / "reproduction-toth.md").read_text(encoding="utf-8")
