"""An AUTO that is there but does not work is named, with the cause."""

import shutil
import subprocess
import warnings

import pytest

from alarmcall import InputError
from alarmcall.continuation.engines import auto_build
from alarmcall.continuation.engines.choice import choose_engine


def test_a_wrong_auto_dir_is_named(monkeypatch, tmp_path):
    monkeypatch.setenv("AUTO_DIR", str(tmp_path))
    with pytest.warns(UserWarning, match="PyDSTool is used.*not in AUTO_DIR"):
        assert choose_engine(None).name == "pydstool"


def test_a_computer_without_auto_gets_no_warning(monkeypatch, tmp_path):
    monkeypatch.delenv("AUTO_DIR", raising=False)
    monkeypatch.setattr(auto_build, "_SYSTEM_ROOT", tmp_path / "none")
    with warnings.catch_warnings(action="error"):
        assert choose_engine(None).name == "pydstool"


def test_a_missing_header_is_named(auto, monkeypatch, tmp_path):
    monkeypatch.setenv("ALARMCALL_CACHE", str(tmp_path))
    monkeypatch.setenv("CC", f"{auto_build.find_installation().compiler[0]} -nostdinc")
    with pytest.raises(InputError, match=r"\w\.h\b.*libc6-dev"):
        choose_engine(auto)
    with pytest.warns(UserWarning, match="libc6-dev"):
        assert choose_engine(None).name == "pydstool"


@pytest.mark.skipif(not shutil.which("gcc"), reason="asks gcc where libgfortran is")
def test_on_macos_the_fortran_compiler_says_where_its_library_is(auto, monkeypatch, tmp_path):
    real = subprocess.check_output(["gcc", "-print-file-name=libgfortran.so.5"], text=True).strip()
    (folder := tmp_path / "home brew").mkdir()
    (folder / "libgfortran.so").symlink_to(real)
    (fortran := tmp_path / "gfortran").write_text(f"#!/bin/sh\necho '{folder}'/\"${{1#*=}}\"\n")
    fortran.chmod(0o755)
    monkeypatch.setenv("FC", str(fortran))
    monkeypatch.setenv("ALARMCALL_CACHE", str(tmp_path))
    monkeypatch.setattr(auto_build.platform, "system", lambda: "Darwin")
    assert bytes(folder) in auto_build.find_installation().executable().read_bytes()
