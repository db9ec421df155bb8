import importlib.util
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
