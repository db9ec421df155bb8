"""Ordering runs from ``batch``, and counting what they cost."""

import json
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from alarmcall.batch.jobs import Run
from alarmcall.batch.rounds import Rounds
from alarmcall.batch.seeds import setting_key
from alarmcall.ibm.schedules import IndividualModel
from alarmcall.tipping_points.ranges import Range
from alarmcall.tipping_points.runs.trials import HEADROOM, RECORD_LENGTH

# In the built-in models, this many prey cost as much as the rest of a cycle.
_PREY_PER_UNIT = 400


def cycle_cost(prey: Any) -> Any:
    """Return the work in one cycle. Plans count work and never time, so that a seed fixes them."""
    return 1 + prey / _PREY_PER_UNIT


class Laboratory:
    """Makes runs of one model, whose name and fixed ``values`` go into their seeds."""

    def __init__(
        self, rounds: Rounds, model: IndividualModel, values: dict[str, Any], span: Range, seed: int
    ) -> None:
        self.span, self.seed = span, seed
        self.most_prey = values["max_population"] // HEADROOM
        self._rounds = rounds
        changed = {name: each for name, each in values.items() if each != model.table[name].nominal}
        self._subject = json.dumps([model.name, span.name, changed], sort_keys=True)
        self._made: Counter[bytes] = Counter()

    def run(self, trial: str, orders: Iterable[Mapping[str, Any]], doing: str) -> np.ndarray:
        """Return a record for each order. An order that comes again gets a run of its own.

        An order has the parameter's ``value``, and the whole numbers that the trial takes.
        """
        runs = []
        for order in orders:
            values: dict[str, Any] = {name: int(number) for name, number in order.items()}
            values |= {"trial": trial, "value": float(order["value"])}
            key = setting_key(self._subject, self.seed, values, dict.fromkeys(values, ""))
            runs.append(Run(values, key, self._made[key]))
            self._made[key] += 1
        # A trial raises its failure, so every outcome is a record.
        records: list[Any] = self._rounds.run(runs, doing)
        return np.frombuffer(b"".join(records)).reshape(-1, RECORD_LENGTH)
