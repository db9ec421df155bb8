import os

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest


def require_auto():
    """Skip where AUTO-07p is missing, except in CI, where both engines must be tested."""
    from alarmcall import InputError
    from alarmcall.continuation.engines.choice import choose_engine

    try:
        choose_engine("auto07p")
    except InputError as error:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(str(error))


@pytest.fixture
def auto():
    require_auto()
    return "auto07p"


@pytest.fixture(params=["auto07p", "pydstool"])
def engine(request):
    if request.param == "auto07p":
        require_auto()
    return request.param


@pytest.fixture(autouse=True)
def _no_progress_from_a_slow_machine(monkeypatch):
    """What a command prints must not depend on the clock. Tests of progress name their delay."""
    monkeypatch.setattr("alarmcall.progress.QUIET_SECONDS", 3600.0)
