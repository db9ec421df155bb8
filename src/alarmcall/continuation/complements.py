"""Following what a frequency lacks of 1 as a species of its own.

With x' = x·(1 − x)·g, a cycle may take x within 1e-26 of 1 and back. No step can keep that
distance: x crosses 1, or stays there for good. So cycles and chaos are sought in a wider system,
which has 1 − x as one more state, and its logarithm. The result then leaves that state out again.
"""

import re
from typing import Any

import numpy as np
import sympy as sp
import xarray as xr

from alarmcall.continuation.system import System
from alarmcall.errors import InputError
from alarmcall.models.calculus import per_capita
from alarmcall.models.model import Total
from alarmcall.models.probes import random_states
from alarmcall.models.totals.fixing import holding
from alarmcall.models.totals.frequencies import rates_and_rounding
from alarmcall.models.totals.laws import trial_settings

# A longer rate takes too long to divide, unless it is written with the factor 1 − x.
_MOST_OPERATIONS = 300
_PROBES = 16
# Within this of 1, a step's error of about 1e-6 is a visible share of what a frequency lacks.
_TOO_NEAR = 1e-3
_DOUBTFUL = "It comes too near to 1 to be trusted, and may be only an error of the integration."


def widened(system: System) -> System:
    """Add the complement of each state that is bounded as a frequency, if there are any."""
    model, size = system.model, system.size
    values = trial_settings(system.values, system.ranges)[0]
    bounded = [i for i, name in enumerate(model.states) if model.limits(name) == (0, 1)]
    selections = {i: g for i in bounded if (g := _selection(system, i)) is not None}
    if not selections:
        return system
    # More underscores in a row than any of the model's names has, so that no name is taken.
    names = [*model.states, *model.parameters, *model.definitions]
    mark = "_" * max(len(each) for name in names for each in ["", *re.findall("_+", name)]) + "_"
    equations, bounds, initial = dict(model.equations), dict(model.bounds), dict(model.initial)
    earlier = [each.padded(len(selections)) for each in model.totals]
    totals = []
    for place, (i, selection) in enumerate(selections.items(), size):
        name, other = model.states[i], f"not{mark}{model.states[i]}"
        equations[name] = model.symbols[i] * sp.Symbol(other) * selection
        equations[other] = -equations[name]
        bounds[other] = (0, 1)
        initial |= {other: 1 - initial.get(name, 0)} if initial else {}
        weights = tuple(sp.S(int(k in (i, place))) for k in range(size + len(selections)))
        totals.append(Total(f"one{mark}{name}", "", weights, tuple(map(float, weights)), None))
    ones = {each.name: 1.0 for each in totals}
    try:
        wide = model.replace(equations=equations, bounds=bounds, initial=initial, outputs={})
        wide = holding(wide.derive(totals=earlier), totals, values, ones, list(model.notes))
        wider = System(wide.derive(initial=initial), system.values | ones, system.ranges)
        return wider if len(wider.species) == len(system.species) + len(totals) else system
    except InputError:
        # It has passed a limit on the number of species or states.
        return system


def _selection(system: System, i: int) -> Any | None:
    """Return g, if a state's rate is x·(1 − x)·g and other states can turn g round."""
    model, values = system.model, trial_settings(system.values, system.ranges)[0]
    x, rate = model.symbols[i], model.rates[i]
    others = set(model.symbols[: system.size]) - {x}
    if not (system.deflated[i] and model.limits(x.name)[1] >= 1 and rate.free_symbols & others):
        return None
    states = random_states(model, values.values(), _PROBES)
    states[:, i] = 1.0
    at_one, rounding = rates_and_rounding(model, states, [values])[..., i]
    if (np.abs(at_one) > rounding).any():
        return None
    per_head = per_capita(rate, x)
    assert per_head is not None
    found = _without_complement(per_head, x)
    if found is None and sp.count_ops(per_head) < _MOST_OPERATIONS:
        return _without_complement(sp.factor(per_head), x)
    return found


def _without_complement(rate: Any, x: Any) -> Any | None:
    """Divide a rate by 1 − x, if that is written as a factor of each of its terms."""
    lack = sp.Dummy()
    found = per_capita(rate.xreplace({1 - x: lack, x - 1: -lack}), lack)
    return None if found is None else found.xreplace({lack: 1 - x})


def narrowed(result: xr.Dataset, wider: System, system: System) -> xr.Dataset:
    """Leave the complements out of a result, and name its communities as ``system`` does."""
    if wider is system:
        return _with_advice(result, system) if "attractor" in result.dims else result
    size, added = system.size, wider.model.states[system.size :]
    result = result.isel(
        state=slice(size),
        species=slice(len(system.species)),
        extreme=result["extreme_state"].values < size,
    )
    plain = {each.states: each.name for each in system.communities}
    names = {c.name: plain[tuple(i for i in c.states if i < size)] for c in wider.communities}
    lacks = {name: f"1 - {name.removeprefix('not').lstrip('_')}" for name in added}

    def renamed(key: str, text: str) -> str:
        if key.endswith("community"):
            return names.get(text, text)
        if key.endswith("invader"):
            return " + ".join(each for each in text.split(" + ") if each not in added)
        text = re.sub("'([^']*)'", lambda match: f"'{names.get(match[1], match[1])}'", text)
        return re.sub(r"\w+", lambda match: lacks.get(match[0], match[0]), text)

    for key, each in result.data_vars.items():
        if each.dtype.kind == "U":
            result[key] = each.copy(data=np.array([renamed(str(key), x) for x in each.values], str))
    texts = {key: renamed(key, result.attrs[key]) for key in ("gaps", "notes")}
    return _with_advice(result.assign_attrs(texts), system)


def _with_advice(result: xr.Dataset, system: System) -> xr.Dataset:
    """Ask for bounds where a state that may be a frequency has come too near to 1 to be trusted."""
    moving = result["attractor_kind"].values[:, None] != "equilibrium"
    low, high = (result[f"attractor_{end}"].values for end in ("min", "max"))
    # The range of what is unbounded is NaN, and counts too.
    touched = moving & ~(high < 1 - _TOO_NEAR) & ~(low > 1 + _TOO_NEAR)
    if not touched.any():
        return result
    model = system.model
    free = [i for i, name in enumerate(model.states) if model.limits(name) != (0, 1)]
    free = [i for i in free if _selection(system, i) is not None]
    if not (doubtful := touched[:, free].any(axis=1)).any():
        return result
    own = result["attractor_note"]
    marked = np.where(doubtful & (own.values == ""), _DOUBTFUL, own.values)
    result = result.assign(attractor_note=own.copy(data=marked))
    names = [model.states[i] for i in free]
    options = " ".join(f"--bound {name}=0:1" for name in names)
    note = (
        f"{' and '.join(names)} cannot cross 1, but simulations that come near it may. A frequency "
        f"is followed however near it comes if you add {options}."
    )
    return result.assign_attrs(notes="\n".join([*result.attrs["notes"].splitlines(), note]))
