"""Locks on a disk that has none of its own."""

import errno
import os
import socket
import subprocess
import sys
import time

import pytest

from alarmcall import InputError
from alarmcall.batch import locks
from alarmcall.batch.locks import sole_writer

fcntl = pytest.importorskip("fcntl")

HERE = socket.gethostname()


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def output(request, monkeypatch, tmp_path):
    def refuse(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", refuse)
    return tmp_path / "cube.nc"


@pytest.fixture(scope="module")
def dead():
    process = subprocess.Popen([sys.executable, "-S", "-c", ""])
    process.wait()
    return process.pid


def test_a_second_writer_is_refused_until_the_first_ends(output):
    with sole_writer(output):
        with pytest.raises(InputError, match=f"process {os.getpid()} on"), sole_writer(output):
            pass
        assert os.listdir(output.parent) == ["cube.nc.lock"]
    with sole_writer(output):
        pass
    assert not os.listdir(output.parent)


def test_a_lock_is_taken_over_if_its_holder_is_certainly_gone(output, dead):
    lock, space = output.with_name("cube.nc.lock"), locks._process_space()
    for text in (
        f"{dead}\n{HERE}\nsince {time.time()}\n{space}\n",
        f"{dead}\n{HERE}\n",  # As the first release wrote it.
        f"{os.getpid()}\n{HERE}\nsince {time.time() - 1e6}\n{space}\n",  # Its number was reused.
    ):
        lock.write_text(text)
        with sole_writer(output):
            assert lock.read_text() != text
        assert not os.listdir(output.parent)


def test_any_other_lock_stays_and_the_remedy_is_named(output, dead):
    lock = output.with_name("cube.nc.lock")
    for text, who in (
        (f"{dead}\nnode17\nsince 1\n\n", f"process {dead} on node17"),
        (f"{dead}\n{HERE}\nsince 1\npid:[1]\n", HERE),  # In another container.
        (f"what\n{HERE}\n", HERE),
        ("", "left no name"),
    ):
        lock.write_text(text)
        with pytest.raises(InputError) as refusal, sole_writer(output):
            pass
        assert who in str(refusal.value) and f"delete '{lock}'" in str(refusal.value)
        assert lock.read_text() == text
