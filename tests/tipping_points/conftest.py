"""Prey with planted rates, whose diagram is known."""

import numpy as np
import pytest

from alarmcall import Parameter
from alarmcall.ibm.processes import records
from alarmcall.ibm.schedules import MODELS, IndividualModel
from alarmcall.tipping_points.runs.trials import BATCHES, RECORD_LENGTH


@pytest.fixture(scope="session")
def planted():
    """Make a model in which ln G is exactly ``births(world) − hazard(world)``.

    By default that is Gil's, with r = 0.5, alpha = 1/K, b = 5/K and p = risk. Rare prey stop
    growing at a risk of 0.5, and the fold is at 0.9, with 0.4 K prey.
    """

    # These are local, so that they are sent to workers whole.
    def gil_births(world):
        return 0.5 * (1 - len(world.prey) / world.parameters.K)

    def gil_hazard(world):
        p = world.parameters
        return p.risk / (1 + 5 * len(world.prey) / p.K)

    def make(births=gil_births, hazard=gil_hazard):
        def live(world):
            prey, n = world.prey, len(world.prey)
            survival, recruits = np.exp(-hazard(world)), np.exp(births(world))
            prey.keep(world.chance(prey, survival), "predation")
            if recruits < 1:
                prey.keep(world.chance(prey, recruits), "crowding")
            elif n := len(prey):
                parents = world.rng.integers(n, size=world.rng.poisson(n * (recruits - 1)))
                prey.add(parents, prey.heading[parents], None)

        table = dict(MODELS["toth2023"].table)
        table["K"] = Parameter("K", 300.0, "capacity")
        table["risk"] = Parameter("risk", 0.7, "hazard of a lone prey")
        table["hunters"] = Parameter("hunters", 7, "hunters")
        steps = [("before_hunt", records.before_hunt), ("live", live)]
        return IndividualModel("planted", table, lambda p: steps)

    return make


class DrawnHolds:
    """Stands in for the laboratory, and draws each batch of a hold at once from its known law."""

    def __init__(self, span, log_growth, seed):
        self.span, self.seed = span, seed
        self.most_prey = 2000
        self._log_growth, self._rng = log_growth, np.random.default_rng(seed)

    def run(self, trial, orders, doing):
        records = np.zeros((len(orders), RECORD_LENGTH))
        for record, order in zip(records, orders, strict=True):
            prey, cycles = order["prey"], order["cycles"] // BATCHES
            total = cycles * prey * np.exp(self._log_growth(order["value"], prey))
            record[: 4 * BATCHES : 4] = self._rng.poisson(total, BATCHES) / cycles
        return records


@pytest.fixture(scope="session")
def drawn_holds():
    return DrawnHolds
