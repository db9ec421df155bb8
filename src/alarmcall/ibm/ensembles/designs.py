"""A design: which runs to make and what to keep of them, read from TOML or a dict and checked."""

import math
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from alarmcall.batch.seeds import Value
from alarmcall.datasets.files import MAX_TOML_BYTES, parse_toml, read_text
from alarmcall.errors import InputError, reworded, shorten, whole_number
from alarmcall.ibm.ensembles.layouts import read_record
from alarmcall.ibm.ensembles.levels import plain, read_levels, read_table
from alarmcall.ibm.ensembles.sampling import Morris, Sobol, read_morris, read_sobol
from alarmcall.ibm.ensembles.simulators import Simulator
from alarmcall.ibm.schedules import get_model

MAX_RUNS = 10_000_000
MAX_SETTINGS = 1_000_000

_PLAIN_KEYS = ("model", "title", "seed", "replicates", "record")
_TABLES = ("parameters", "scenarios", "vary", "morris", "sobol")


@dataclass(frozen=True)
class Design:
    """A checked design. Its runs are scenarios × varied levels × sampled points × replicates."""

    simulator: Simulator
    title: str
    seed: int
    replicates: int
    record: list[str]
    parameters: dict[str, Value]
    scenarios: dict[str, dict[str, Value]]
    vary: dict[str, list[Value]]
    sampler: Morris | Sobol | None

    @property
    def kind(self) -> str:
        return type(self.sampler).__name__.lower() if self.sampler else "grid"

    @property
    def sizes(self) -> dict[str, int]:
        """The dimensions of the cube that together name a run."""
        return {
            **({"scenario": len(self.scenarios)} if self.scenarios else {}),
            **{name: len(levels) for name, levels in self.vary.items()},
            **(self.sampler.sizes if self.sampler else {}),
            "replicate": self.replicates,
        }

    def recipe(self) -> dict[str, Any]:
        """Write the design out in full, in a form that ``read_design`` takes again."""
        return {
            "model": self.simulator.name,
            "title": self.title,
            "seed": self.seed,
            "replicates": self.replicates,
            "record": self.record,
            "parameters": self.parameters,
            "scenarios": self.scenarios,
            "vary": self.vary,
            **({self.kind: asdict(self.sampler)} if self.sampler else {}),
            "nominal": self.simulator.nominal,
        }


def read_design(source: Any) -> Design:
    """Read a design from the path of a TOML file, or from a dict of the same shape."""
    if isinstance(source, Mapping):
        return _design(source)
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"A design is the path of a TOML file or a dict, not {shorten(repr(source))}."
        )
    table = parse_toml(read_text(source, max_bytes=MAX_TOML_BYTES), f"'{source}'")
    with reworded(f"{source}: "):
        return _design(table)


def _design(given: Mapping[str, Any]) -> Design:
    table = dict(given)
    if "model" not in table:
        _refuse_misplaced(table)
        read_table(table, "the design", _PLAIN_KEYS + _TABLES)
        raise InputError('The design needs a model, such as model = "toth2022".')
    simulator = Simulator(get_model(table["model"]))
    _refuse_misplaced(table)
    if strays := [name for name in table if name in simulator.nominal]:
        raise InputError(f"'{strays[0]}' is a parameter. Put it under [parameters] or [vary].")
    # A cube's recipe carries the nominal values of its day.
    for name, value in read_table(table.pop("nominal", {}), "'nominal'").items():
        if value != simulator.nominal.get(name):
            raise InputError(f"{value!r} is not the nominal '{name}'. Set it in [parameters].")
    read_table(table, "the design", _PLAIN_KEYS + _TABLES)
    if not isinstance(table.get("title", ""), str) or "\0" in table.get("title", ""):
        raise InputError("'title' must be text, in quotes.")
    design = Design(
        simulator=simulator,
        title=table.get("title", ""),
        seed=whole_number(table.get("seed", 1), "'seed'", 0, 2**63 - 1),
        replicates=whole_number(table.get("replicates", 1), "'replicates'", 1, MAX_RUNS),
        record=read_record(table.get("record", []), simulator),
        parameters=_values(table.get("parameters", {}), "[parameters]", simulator),
        scenarios={
            name: _values(values, f"[scenarios.{name}]", simulator)
            for name, values in read_table(table.get("scenarios", {}), "[scenarios]").items()
        },
        vary={
            name: _levels(name, levels, simulator)
            for name, levels in read_table(table.get("vary", {}), "[vary]").items()
        },
        sampler=_sampler(table, simulator),
    )
    _refuse_overlaps(design)
    runs = math.prod(design.sizes.values())
    if runs > MAX_RUNS or runs // design.replicates > MAX_SETTINGS:
        raise InputError(
            f"The design has {runs:,} runs of {runs // design.replicates:,} settings, and the "
            f"limits are {MAX_RUNS:,} and {MAX_SETTINGS:,}. Split it, or use fewer levels."
        )
    return design


def _refuse_misplaced(table: dict[str, Any]) -> None:
    """In TOML, a key below a table's heading belongs to that table, which is easy to forget."""
    for heading in _TABLES:
        for key in _PLAIN_KEYS:
            inner = table.get(heading)
            if isinstance(inner, Mapping) and not isinstance(inner.get(key, {}), Mapping):
                raise InputError(f"'{key}' stands under [{heading}]. Move it above every table.")


def _values(given: Any, where: str, simulator: Simulator) -> dict[str, Value]:
    values = {}
    for name, value in read_table(given, where).items():
        if isinstance(plain(value), list | tuple | range | Mapping) and name in simulator.nominal:
            raise InputError(f"'{name}' in {where} takes one value. Put several under [vary].")
        values[name] = simulator.levels(name, [plain(value)], where)[0]
    return values


def _levels(name: str, given: Any, simulator: Simulator) -> list[Value]:
    simulator.parameter(name)  # An unknown name is refused before its levels are.
    where = f"'{name}' in [vary]"
    return simulator.levels(name, read_levels(given, where), where)


def _sampler(table: dict[str, Any], simulator: Simulator) -> Morris | Sobol | None:
    if "morris" in table and "sobol" in table:
        raise InputError("A design has [morris] or [sobol], not both. Make two designs.")
    if "morris" in table:
        return read_morris(table["morris"], simulator)
    return read_sobol(table["sobol"], simulator) if "sobol" in table else None


def _refuse_overlaps(design: Design) -> None:
    """A scenario may override [parameters]. Any other double setting would be ignored."""
    places = dict.fromkeys(design.parameters, "[parameters]")
    for scenario, values in design.scenarios.items():
        places |= dict.fromkeys(values, f"[scenarios.{scenario}]")
    factors = design.sampler.factors if design.sampler else {}
    for where, names in (("[vary]", design.vary), (f"[{design.kind}.factors]", factors)):
        for name in names:
            if name in places:
                raise InputError(f"'{name}' is set in both {places[name]} and {where}. Keep one.")
            places[name] = where
