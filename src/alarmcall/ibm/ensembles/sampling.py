"""The two sampled designs, Morris and Sobol: how they are written, and the points they give."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from alarmcall.errors import InputError, finite_number, whole_number
from alarmcall.ibm.ensembles.levels import plain, read_levels, read_table
from alarmcall.ibm.ensembles.simulators import Simulator

MAX_CANDIDATES = 5000

# Dimensions, values and attributes, as xarray takes them.
Coordinate = tuple[tuple[str, ...], NDArray[Any], dict[str, str]]
Coordinates = dict[str, Coordinate]


@dataclass(frozen=True)
class Morris:
    """``repeats`` sets of the ``trajectories`` most spread of ``candidates`` trajectories."""

    factors: dict[str, list[Any]]
    jumps: dict[str, int]
    trajectories: int
    candidates: int
    repeats: int

    @property
    def sizes(self) -> dict[str, int]:
        steps = len(self.factors) + 1
        return {"repeat": self.repeats, "trajectory": self.trajectories, "step": steps}

    def draw(self, seed: int) -> dict[str, NDArray[Any]]:
        """Return each factor's value at each point. A repeat does not depend on later ones."""
        from alarmcall.ibm.ensembles.morris import sample_trajectories

        numbers = np.array(
            [
                sample_trajectories(
                    [len(levels) for levels in self.factors.values()],
                    list(self.jumps.values()),
                    trajectories=self.trajectories,
                    candidates=self.candidates,
                    rng=np.random.default_rng([seed, repeat]),
                )
                for repeat in range(self.repeats)
            ]
        )
        return {
            name: np.array(levels)[numbers[..., at]]
            for at, (name, levels) in enumerate(self.factors.items())
        }

    def coordinates(self) -> Coordinates:
        counts = [len(levels) for levels in self.factors.values()]
        return {
            "repeat": numbered("repeat", self.repeats, "independent repeat of the screening"),
            "trajectory": numbered("trajectory", self.trajectories, "Morris trajectory"),
            "step": numbered("step", len(self.factors) + 1, "point along the trajectory"),
            **_factor_coordinates(self.factors),
            "factor_levels": _along_factor(counts, "number of evenly spaced levels"),
            "factor_jump": _along_factor(list(self.jumps.values()), "levels moved in one step"),
        }


@dataclass(frozen=True)
class Sobol:
    """Saltelli's scheme on ``samples`` points of a scrambled Sobol sequence."""

    factors: dict[str, list[Any]]
    samples: int
    second_order: bool

    @property
    def matrices(self) -> list[str]:
        crossings = ("AB", "BA") if self.second_order else ("AB",)
        return ["A", *(f"{pair}_{name}" for pair in crossings for name in self.factors), "B"]

    @property
    def sizes(self) -> dict[str, int]:
        return {"sample": self.samples, "matrix": len(self.matrices)}

    def draw(self, seed: int) -> dict[str, NDArray[Any]]:
        """Return each factor's value at each point. More samples begin with the same ones."""
        from SALib.sample.sobol import sample

        count = len(self.factors)
        problem = {"num_vars": count, "names": list(self.factors), "bounds": [[0, 1]] * count}
        unit = sample(problem, self.samples, calc_second_order=self.second_order, seed=seed)
        unit = unit.reshape(self.samples, -1, count)
        values = {}
        for at, (name, (low, high)) in enumerate(self.factors.items()):
            if isinstance(low, int):  # Each whole number, both ends included, is equally likely.
                values[name] = low + (unit[..., at] * (high - low + 1)).astype(np.int64)
            else:
                values[name] = low + unit[..., at] * (high - low)
        return values

    def coordinates(self) -> Coordinates:
        about = {"long_name": "Saltelli matrix (AB_x is A with the column x of B)"}
        return {
            "sample": numbered("sample", self.samples, "row of the Sobol sample"),
            "matrix": (("matrix",), np.array(self.matrices), about),
            **_factor_coordinates(self.factors),
        }


def read_morris(given: Any, simulator: Simulator) -> Morris:
    """Read and check a ``[morris]`` table."""
    keys = ("factors", "jumps", "trajectories", "candidates", "repeats")
    table = read_table(given, "[morris]", keys)
    factors = {}
    for name, levels in _factor_table(table, "morris", simulator).items():
        where = f"'{name}' in [morris.factors]"
        factors[name] = sorted(simulator.levels(name, read_levels(levels, where), where))
        gaps = np.diff(factors[name])
        if not gaps.size or not np.allclose(gaps, gaps[0], rtol=1e-9, atol=0):
            raise InputError(f"{where} needs two or more evenly spaced levels.")
    given_jumps = read_table(table.get("jumps", {}), "[morris.jumps]", factors)
    jumps = {
        name: whole_number(
            given_jumps.get(name, len(levels) // 2), f"The jump of '{name}'", 1, len(levels) - 1
        )
        for name, levels in factors.items()
    }
    if "trajectories" not in table:
        raise InputError("[morris] needs 'trajectories', such as trajectories = 50.")
    count = whole_number(table["trajectories"], "'trajectories'", 2, MAX_CANDIDATES)
    candidates = whole_number(table.get("candidates", count), "'candidates'", count, MAX_CANDIDATES)
    repeats = whole_number(table.get("repeats", 1), "'repeats'", 1, 1000)
    return Morris(factors, jumps, count, candidates, repeats)


def read_sobol(given: Any, simulator: Simulator) -> Sobol:
    """Read and check a ``[sobol]`` table."""
    table = read_table(given, "[sobol]", ("factors", "samples", "second_order"))
    factors = {}
    for name, ends in _factor_table(table, "sobol", simulator).items():
        where = f"'{name}' in [sobol.factors]"
        if isinstance(ends, Mapping):
            ends = [read_table(ends, where, ("from", "to")).get(end) for end in ("from", "to")]
        ends = plain(ends)
        if not isinstance(ends, list | tuple) or len(ends) != 2 or None in ends:
            raise InputError(f"{where} must give two ends, such as {{ from = 0, to = 0.9 }}.")
        if finite_number(ends[0], f"'from' of {where}") >= finite_number(
            ends[1], f"'to' of {where}"
        ):
            raise InputError(f"In {where}, 'from' must be below 'to'.")
        factors[name] = simulator.levels(name, [plain(end) for end in ends], where)
    if "samples" not in table:
        raise InputError("[sobol] needs 'samples', such as samples = 256.")
    samples = whole_number(table["samples"], "'samples'", 2, 2**18)
    if samples.bit_count() != 1:
        below = 2 ** math.floor(math.log2(samples))
        raise InputError(
            f"'samples' must be a power of two, or the Sobol sequence loses its balance. "
            f"Use {below} or {2 * below}."
        )
    second_order = plain(table.get("second_order", False))
    if not isinstance(second_order, bool):
        raise InputError("'second_order' must be true or false.")
    return Sobol(factors, samples, second_order)


def numbered(dim: str, count: int, meaning: str) -> Coordinate:
    """Return a coordinate that counts from 0."""
    return (dim,), np.arange(count, dtype=np.int32), {"long_name": meaning, "units": "1"}


def _factor_table(table: dict[str, Any], kind: str, simulator: Simulator) -> dict[str, Any]:
    factors = read_table(table.get("factors", {}), f"[{kind}.factors]")
    if not factors:
        raise InputError(f"[{kind}] needs a table [{kind}.factors] with at least one parameter.")
    for name in factors:
        if not simulator.is_number(name):
            raise InputError(
                f"'{name}' is a choice, not a number, so it cannot be in [{kind}.factors]. "
                "Put it in [vary]."
            )
    return factors


def _factor_coordinates(factors: dict[str, list[Any]]) -> Coordinates:
    return {
        "factor": (("factor",), np.array(list(factors)), {"long_name": "sampled parameter"}),
        "factor_lower": _along_factor([float(v[0]) for v in factors.values()], "least value"),
        "factor_upper": _along_factor([float(v[-1]) for v in factors.values()], "greatest value"),
    }


def _along_factor(values: list[Any], meaning: str) -> Coordinate:
    return ("factor",), np.array(values), {"long_name": meaning}
