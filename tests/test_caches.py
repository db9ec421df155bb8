"""Compiled code goes to one folder, and a computer with nowhere to keep it still works."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import alarmcall

PROGRAM = """
from alarmcall.ibm.kernels import luckiest
from alarmcall.integration.compiling import compiled_entry
import loop

entry = compiled_entry(loop.twice)
print(entry(21), sum(entry.stats.cache_hits.values()), luckiest.stats.cache_path)
"""


@pytest.fixture
def python(tmp_path):
    """Run in an install and a home where no folder can be made, even by root."""
    package = tmp_path / "alarmcall"
    source = Path(alarmcall.__file__).parent
    shutil.copytree(source, package, ignore=shutil.ignore_patterns("__pycache__"))
    for folder in [tmp_path, package, *(each for each in package.rglob("*") if each.is_dir())]:
        (folder / "__pycache__").touch()
    (tmp_path / "home").touch()
    (tmp_path / "tmp").mkdir()
    env = {k: v for k, v in os.environ.items() if "CACHE" not in k}
    env |= {"HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path / "tmp")}

    def run(formula="2 * x", **variables):
        (tmp_path / "loop.py").write_text(f"def twice(x):\n    return {formula}\n")
        command = [sys.executable, "-c", PROGRAM]
        options = {"cwd": tmp_path, "capture_output": True, "text": True}
        done = subprocess.run(command, env=env | variables, **options)
        assert (done.returncode, done.stderr) == (0, "")
        return done.stdout.split(maxsplit=2)

    return run


def test_a_read_only_install_and_home(python, tmp_path):
    answer, _, folder = python()
    assert answer == "42" and folder.startswith(str(tmp_path / "tmp"))
    assert not os.listdir(tmp_path / "tmp")


def test_the_chosen_cache_is_used_again_until_the_source_changes(python, tmp_path):
    chosen = {"ALARMCALL_CACHE": str(tmp_path / "cache")}
    assert python(**chosen)[2].startswith(chosen["ALARMCALL_CACHE"])
    assert python(**chosen)[:2] == ["42", "1"]
    assert python("3 * x", **chosen)[:2] == ["63", "0"]
