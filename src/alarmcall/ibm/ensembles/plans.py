"""A design spelt out: the labels of the cube, and the distinct settings behind them."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from alarmcall.batch.jobs import Run
from alarmcall.batch.seeds import Value, setting_key
from alarmcall.errors import InputError
from alarmcall.ibm.ensembles.designs import Design
from alarmcall.ibm.ensembles.layouts import Layout, layout_for
from alarmcall.ibm.ensembles.sampling import Coordinates, numbered
from alarmcall.ibm.signatures import Signature, signature


@dataclass(frozen=True)
class Plan:
    """Every run of a design. Points of the cube that have equal parameters share a setting.

    A run's number is ``replicate * len(settings) + setting``. Going by number gives every setting
    its first replicate before any has a second, so the time left can be judged early.
    """

    design: Design
    layout: Layout
    labels: xr.Dataset
    settings: list[dict[str, Value]]
    keys: list[bytes]
    setting_at: NDArray[np.intp]
    #: Taken before any run, since a process may change the values that it closes over.
    signature: Signature

    @property
    def runs(self) -> int:
        return len(self.keys) * self.design.replicates

    @cached_property
    def _setting_of(self) -> dict[bytes, int]:
        return {key: setting for setting, key in enumerate(self.keys)}

    def run(self, number: int) -> Run:
        replicate, setting = divmod(int(number), len(self.keys))
        return Run(self.settings[setting], self.keys[setting], replicate)

    def number(self, key: bytes, replicate: int) -> int:
        """Return a run's number, or −1 if it is not in this design."""
        if key not in self._setting_of or not 0 <= replicate < self.design.replicates:
            return -1
        return replicate * len(self.keys) + self._setting_of[key]

    def numbers(self, block: tuple[slice, ...]) -> NDArray[np.intp]:
        """Return the numbers of the runs in a block of the cube."""
        replicates = np.arange(block[-1].start, block[-1].stop)
        return replicates * len(self.keys) + self.setting_at[(*block[:-1], ..., None)]


def make_plan(design: Design) -> Plan:
    """Lay a design out, and check each of its settings as a whole."""
    simulator = design.simulator
    labels = xr.Dataset(coords=_coordinates(design))
    sizes = {dim: size for dim, size in design.sizes.items() if dim != "replicate"}
    numbers: dict[bytes, int] = {}
    settings: list[dict[str, Value]] = []
    setting_at = []
    for varied in point_values(labels, sizes, simulator.nominal):
        values = design.parameters | varied
        try:
            simulator.check(values)
        except InputError as error:
            where = ", ".join(f"{name} = {value}" for name, value in varied.items())
            raise InputError(f"At {where}: {error}" if where else str(error)) from None
        key = setting_key(simulator.name, design.seed, values, simulator.nominal)
        if key not in numbers:
            numbers[key] = len(settings)
            settings.append(values)
        setting_at.append(numbers[key])
    layout = layout_for(design.record, simulator, settings)
    if layout.series:
        labels.coords["cycle"] = numbered("cycle", layout.length, "cycle (0 is the start)")
    at = np.array(setting_at).reshape(tuple(sizes.values()))
    code = signature(simulator.model, layout.own)
    return Plan(design, layout, labels, settings, list(numbers), at, code)


def point_values(
    labels: xr.Dataset, sizes: Mapping[Any, int], names: Mapping[str, Any]
) -> Iterator[dict[str, Value]]:
    """Yield, for each point in C order, the values of those coordinates that are parameters."""
    columns = {
        str(name): labels[name].variable.set_dims(dict(sizes)).values.ravel().tolist()
        for name in labels.coords
        if name in names
    }
    for at in range(math.prod(sizes.values())):
        yield {name: column[at] for name, column in columns.items()}


def _coordinates(design: Design) -> Coordinates:
    simulator = design.simulator
    coordinates: Coordinates = {}
    if design.scenarios:
        names = np.array(list(design.scenarios))
        coordinates["scenario"] = (("scenario",), names, {"long_name": "scenario"})
        base = simulator.nominal | design.parameters
        for name in dict.fromkeys(n for values in design.scenarios.values() for n in values):
            column = np.array(
                [values.get(name, base[name]) for values in design.scenarios.values()]
            )
            coordinates[name] = (("scenario",), column, simulator.attributes(name))
    for name, levels in design.vary.items():
        coordinates[name] = ((name,), np.array(levels), simulator.attributes(name))
    if design.sampler:
        coordinates |= design.sampler.coordinates()
        for name, values in design.sampler.draw(design.seed).items():
            coordinates[name] = (tuple(design.sampler.sizes), values, simulator.attributes(name))
    coordinates["replicate"] = numbered("replicate", design.replicates, "replicate")
    return coordinates
