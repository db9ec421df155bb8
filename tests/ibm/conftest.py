import importlib
import importlib.util
import sys
from pathlib import Path

import numpy as np
import pytest

from alarmcall.ibm.schedules import get_model
from alarmcall.ibm.world import World


@pytest.fixture(scope="session")
def reference():
    """The plain implementation in benchmarks/."""
    path = Path(__file__).parents[2] / "benchmarks" / "ibm_reference.py"
    spec = importlib.util.spec_from_file_location("ibm_reference", path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@pytest.fixture
def make_world():
    """Build a world with individuals at the given complex positions."""

    def make(model="toth2022", *, prey=(), predators=(), seed=0, **overrides):
        numbers = {"initial_prey": len(prey), "initial_predators": len(predators)}
        world = World(get_model(model).parameters(overrides | numbers), seed)
        world.prey.position = np.array(prey, complex)
        world.predators.position = np.array(predators, complex)
        return world

    return make


@pytest.fixture
def write_module(tmp_path, monkeypatch):
    """Write a user's module where it can be imported, and forget it after the test."""
    monkeypatch.syspath_prepend(tmp_path)
    # Python would take a cached file for one of the same size that is edited within a second.
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    packages = set()

    def write(name, source):
        path = tmp_path / f"{name}.py"
        path.parent.mkdir(exist_ok=True)
        path.write_text(source)
        packages.add(name.partition("/")[0])
        importlib.invalidate_caches()

    yield write
    for name in [name for name in sys.modules if name.partition(".")[0] in packages]:
        del sys.modules[name]
