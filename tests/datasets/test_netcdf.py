"""The netCDF library's weak spots: threads, odd paths, and disks that are full or cannot lock."""

import errno
import os
import pickle
import shutil
import subprocess
import sys
import tempfile

import netCDF4
import numpy as np
import pytest
import xarray as xr

import alarmcall
from alarmcall import InputError
from alarmcall.datasets import detours
from alarmcall.datasets.files import check_writable
from alarmcall.datasets.lazy import open_lazily

posix = pytest.mark.skipif(os.name != "posix", reason="uses POSIX limits and names")

RESULT = xr.Dataset({"N": ("time", np.arange(500.0))}, coords={"time": np.arange(500) / 2})
DESIGN = {"model": "toth2022", "replicates": 2, "parameters": {"cycles": 2}}


def python(program, folder):
    command = [sys.executable, "-c", program]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=600)


def test_threads_save_and_load_at_once(tmp_path):
    # In a process of its own, because a failure kills Python.
    done = python(
        """
import sys
from concurrent.futures import ThreadPoolExecutor
import numpy as np, xarray as xr
from alarmcall import load, save
from alarmcall.datasets.lazy import open_lazily

sys.setswitchinterval(1e-5)

def work(at):
    made = xr.Dataset({f"v{i}": ("x", np.full(300, at + i), {"units": "1"}) for i in range(8)})
    save(made, f"{at}.nc")
    with open_lazily(f"{at}.nc") as lazy:
        return made.identical(load(f"{at}.nc")) and made.identical(lazy)

with ThreadPoolExecutor(6) as pool:
    print(all(pool.map(work, range(60))))
""",
        tmp_path,
    )
    assert (done.returncode, done.stdout) == (0, "True\n"), done.stderr


def test_an_open_file_can_be_pickled_and_saved_through_dask(tmp_path):
    alarmcall.save(RESULT, tmp_path / "a.nc")
    with open_lazily(tmp_path / "a.nc") as lazy:
        with pickle.loads(pickle.dumps(lazy)) as copy:
            assert copy.identical(RESULT)
        alarmcall.save(lazy.chunk(time=100), tmp_path / "b.nc")
    assert alarmcall.load(tmp_path / "b.nc").identical(RESULT)


@posix
def test_a_full_disk_is_named_and_the_old_file_stays(tmp_path):
    alarmcall.save(RESULT, tmp_path / "a.nc")
    done = python(
        """
import resource
import numpy as np, xarray as xr
import alarmcall

for limit in (100_000, 100):
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
    try:
        alarmcall.save(xr.Dataset({"v": ("x", np.random.default_rng(0).random(10**5))}), "a.nc")
    except alarmcall.AlarmcallError as error:
        print(error)
""",
        tmp_path,
    )
    cause = os.strerror(errno.EFBIG)
    assert done.stdout == f"Could not write 'a.nc': {cause}.\nCannot write 'a.nc': {cause}.\n"
    assert os.listdir(tmp_path) == ["a.nc"]
    assert alarmcall.load(tmp_path / "a.nc").identical(RESULT)


@pytest.fixture
def as_on_windows(monkeypatch, tmp_path):
    """The library fails below any folder that is not ASCII, and the temporary folder is there."""
    home, shared = tmp_path / "Tóth", tmp_path / "ProgramData"
    for folder in (home / "Temp", shared):
        folder.mkdir(parents=True)
    monkeypatch.setattr(detours, "_WINDOWS", True)
    monkeypatch.setattr(tempfile, "tempdir", str(home / "Temp"))
    monkeypatch.setenv("ProgramData", str(shared))
    monkeypatch.delenv("PUBLIC", raising=False)
    opening = netCDF4.Dataset

    class Refusing(type):
        def __call__(cls, path, *arguments, **options):
            if not str(path).isascii():
                raise PermissionError(errno.EACCES, "Permission denied")
            return opening(path, *arguments, **options)

        def __instancecheck__(cls, instance):
            return isinstance(instance, opening)

    monkeypatch.setattr(netCDF4, "Dataset", Refusing("Dataset", (), {}))
    return home, shared


def test_a_windows_home_with_an_accent(as_on_windows):
    home, shared = as_on_windows
    alarmcall.save(RESULT, home / "eredmény.nc")
    assert alarmcall.load(home / "eredmény.nc").identical(RESULT)
    alarmcall.ensemble(DESIGN, home / "cube.nc", workers=1)
    larger = alarmcall.ensemble(DESIGN | {"replicates": 3}, home / "cube.nc", workers=1)
    assert larger.prey.equals(alarmcall.ensemble(DESIGN | {"replicates": 3}, workers=1).prey)
    assert sorted(os.listdir(home)) == ["Temp", "cube.nc", "eredmény.nc"]
    assert not os.listdir(shared)


def test_with_no_way_round_nothing_is_run(as_on_windows, monkeypatch):
    home, _ = as_on_windows
    monkeypatch.delenv("ProgramData")
    with pytest.raises(InputError, match="Set the environment variable TMPDIR"):
        alarmcall.ensemble(DESIGN, home / "cube.nc", workers=1)
    assert os.listdir(home) == ["Temp"]


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
@pytest.mark.parametrize("name", [os.fsdecode(b"T\xf3th"), "back\\slash", "Tóth #1 [a]"])
def test_a_folder_with_an_odd_name(tmp_path, name):
    (tmp_path / name).mkdir()
    alarmcall.save(RESULT, tmp_path / name / "a.nc")
    assert alarmcall.load(tmp_path / name / "a.nc").identical(RESULT)
    assert os.listdir(tmp_path / name) == ["a.nc"]


@posix
def test_paths_that_would_fail_only_at_the_end_are_refused_at_once(tmp_path, monkeypatch):
    (tmp_path / "link.nc").symlink_to(tmp_path / "gone" / "a.nc")
    (tmp_path / "loop.nc").symlink_to(tmp_path / "loop.nc")
    for name in ("link.nc", "loop.nc", "x" * 300 + ".nc"):
        with pytest.raises(InputError, match="Cannot write"):
            check_writable(tmp_path / name)
    # In a folder such as /tmp, only its owner may replace a file.
    (tmp_path / "theirs.nc").touch()
    tmp_path.chmod(0o1777)
    monkeypatch.setattr(os, "geteuid", lambda: os.getuid() + 1)
    with pytest.raises(InputError, match="another user"):
        check_writable(tmp_path / "theirs.nc")


def test_a_file_claims_only_its_own_conventions(tmp_path):
    alarmcall.save(alarmcall.simulate("single-species", initial={"N": 9}, until=1), tmp_path / "a")
    with netCDF4.Dataset(tmp_path / "a") as raw:
        assert raw.Conventions == "alarmcall-1"
        assert "_FillValue" not in raw["time"].ncattrs()


@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("gcc"), reason="replaces flock")
def test_disks_that_refuse_to_lock(tmp_path, monkeypatch):
    (tmp_path / "flock.c").write_text(
        """
#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>
int flock(int file, int how) {
    char link[64], path[4096] = "";
    sprintf(link, "/proc/self/fd/%d", file);
    readlink(link, path, sizeof path - 1);
    errno = ENOLCK;
    return strstr(path, "/network/") ? -1 : 0;
}"""
    )
    subprocess.run(["gcc", "-shared", "-fPIC", "flock.c", "-o", "flock.so"], cwd=tmp_path)
    (tmp_path / "network").mkdir()
    monkeypatch.setenv("LD_PRELOAD", str(tmp_path / "flock.so"))
    monkeypatch.delenv("HDF5_USE_FILE_LOCKING", raising=False)
    done = python(
        """
import tempfile, xarray as xr, alarmcall

alarmcall.save(result := xr.Dataset({"v": 7}), "a.nc")
print(alarmcall.load("a.nc").v.item())
tempfile.tempdir = "."
for attempt in (lambda: alarmcall.save(result, "b.nc"), lambda: alarmcall.load("a.nc")):
    try:
        attempt()
    except alarmcall.AlarmcallError as error:
        print("HDF5_USE_FILE_LOCKING" in str(error))
""",
        tmp_path / "network",
    )
    assert done.stdout.split() == ["7", "True", "True"], done.stderr
