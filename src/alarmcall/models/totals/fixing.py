"""Holding each conserved total at a value, so that equilibria are isolated points.

The usual way is to remove a state. But then its bounds turn into a condition on the others, and
if it is a species, the communities without it are lost. So every state stays, and the equations
gain a term in proportion to what the sum lacks of its total. The term is zero wherever the total
is right, so it changes no motion there, and it draws every other state to the total.
"""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import sympy as sp

from alarmcall.errors import InputError, finite_number, unknown_name
from alarmcall.models.calculus import gross, per_capita
from alarmcall.models.communities import find_communities
from alarmcall.models.generated.codegen import numpy_function
from alarmcall.models.language.expressions import signature
from alarmcall.models.language.from_sympy import as_text
from alarmcall.models.model import Model, Total
from alarmcall.models.probes import random_states
from alarmcall.models.totals.frequencies import conserving, find_frequencies
from alarmcall.models.totals.laws import Law, find_laws, trial_settings, weights_at
from alarmcall.models.totals.total import can_hold_totals, onto_totals

#: When totals are held: always, or an error; wherever they have values; or only if the caller
#: names one.
When = Literal["required", "if fixed", "asked"]

# A trace of a state, and the rate below which another vanishes with it.
_TRACE, _VANISHED = 1e-140, 1e-60
# Where in its range a varied parameter is typical. A round share could land on a special value.
_TYPICAL = 0.618034
# Totals that differ by less than this share are equal but for rounding.
_SAME_AMOUNT = 1e-12
# A change in a total, as a share of it, that is too small to matter and large enough to resolve.
_NUDGE = 1e-4
_PROBES = 64


def with_totals(
    model: Model,
    values: Mapping[str, float],
    ranges: Mapping[str, tuple[float, float]],
    when: When,
) -> Model:
    """Return a model that holds its totals, each at a new parameter, or else the model itself.

    ``values`` and ``ranges`` are the caller's, and may name totals as well as parameters.
    """
    own = {_folded(model, name): name for name in model.parameters}
    named = [name for name in (*values, *ranges) if _folded(model, name) not in own]
    known = model.values({name: x for name, x in values.items() if name not in named})
    spans = {own[_folded(model, name)]: x for name, x in ranges.items() if name not in named}
    laws = find_laws(model, known, spans)
    found = find_frequencies(model, trial_settings(known, spans), set().union(*laws))
    at_one = [each.states for each in found if named or (each.evident and when != "asked")]
    if offers := [_offer_at_one(model, x.states) for x in found if x.states not in at_one]:
        model = model.derive(notes=offers)
    if at_one:
        model = conserving(model, at_one)
        laws = find_laws(model, known, spans)
    if not laws:
        return model
    typical = known | {name: _inside(span) for name, span in spans.items()}
    totals = _described(model, laws, typical)
    names = {_folded(model, each.name): each.name for each in totals}
    for name in named:
        if _folded(model, name) not in names:
            raise unknown_name("parameter", name, [*model.parameters, *names.values()])
    if not named and when == "asked":
        return model.derive(notes=[_offer(model, each) for each in totals])

    asked = {**values, **{name: _inside(span) for name, span in ranges.items()}}
    given = {names[_folded(model, name)]: asked[name] for name in named}
    varied = {names.get(_folded(model, name)) for name in ranges}
    unit = [each for each in totals if tuple(np.flatnonzero(each.numbers)) in at_one]
    for each in unit:
        if given.setdefault(each.name, 1.0) != 1 or each.name in varied:
            raise InputError(f"{each.text} stays put only at 1, so {each.name} can only be 1.")
    amounts = {each.name: _amount(model, each, known, given) for each in totals}
    may_go_on = not named and when == "if fixed"
    if open_ones := [each for each in totals if amounts[each.name] is None]:
        if may_go_on:
            return model.derive(notes=[_offer(model, each) for each in open_ones])
        raise InputError(" ".join(_offer(model, each, lacking=True) for each in open_ones))

    fixed = {name: amount or 0.0 for name, amount in amounts.items()}
    notes = [
        f"{each.text} stays at 1, as frequencies do, and is held there. Other sums are not shown."
        if each in unit
        else _note(each, fixed[each.name], each.name in given, each.name in varied)
        for each in totals
    ]
    held = holding(model, totals, typical, fixed, notes)
    if problem := _knife_edge(held, typical | fixed):
        if may_go_on:
            return model.derive(notes=[problem])
        raise InputError(problem)
    return held


def _inside(span: tuple[float, float]) -> float:
    return span[0] + _TYPICAL * (span[1] - span[0])


def _knife_edge(held: Model, values: Mapping[str, float]) -> str:
    """Say so if the totals have just the values at which some states can run out together.

    Equal amounts of A and B that combine are an example. The states that are left cannot carry
    every total, so the search leaves their community out, and would miss an attractor in it.
    """
    amounts = np.array([values[each.name] for each in held.totals])
    if all(each.pool is not None for each in held.totals) or (len(amounts) == 1 and amounts[0]):
        return ""
    weights = np.array([each.numbers for each in held.totals])
    states = random_states(held, values.values(), _PROBES)
    settings = np.tile([values[name] for name in held.parameters], (_PROBES, 1))
    for community in find_communities(held, np.hstack([states, settings])):
        if can_hold_totals(held, community.states):
            continue
        left = weights[:, list(community.states)]
        # This projects the amounts onto what the states that are left cannot make up.
        unreachable = np.eye(len(amounts)) - left @ np.linalg.pinv(left)
        if np.abs(unreachable @ amounts).max() <= _SAME_AMOUNT * np.abs(amounts).max():
            worst = int(unreachable.diagonal().argmax())
            sums = " and ".join(f"{each.text} = {values[each.name]:g}" for each in held.totals)
            nudged = amounts[worst] + _NUDGE * (np.abs(amounts).max() or 1.0)
            return (
                f"With {sums} conserved, {' and '.join(each.name for each in community.absent)} "
                "can run out together, and equilibria without them cannot be found. Move a total "
                f"a little, as with --set {held.totals[worst].name}={nudged:.7g}, or vary it."
            )
    return ""


def _folded(model: Model, name: str) -> str:
    return name.lower() if model.ignore_case else name


def _described(model: Model, laws: list[Law], values: Mapping[str, float]) -> list[Total]:
    """Name each total, and count it in the units of its pool."""
    pools = _pools(model, laws, values)
    declared = (*model.states, *model.parameters, *(signature(k)[0] for k in model.definitions))
    taken = {_folded(model, name) for name in declared}
    totals = []
    for law, pool in zip(laws, pools, strict=True):
        unit = min(_own_states(law, laws) or law) if pool is None else pool
        weights = tuple(law.get(i, sp.S.Zero) / law[unit] for i in range(len(model.states)))
        name = "total"
        if len(laws) > 1 or name in taken:
            name += f"_{model.states[unit]}"
        while _folded(model, name) in taken:
            name += "_"
        taken.add(_folded(model, name))
        numbers = tuple(weights_at(model, weights, values).tolist())
        totals.append(Total(name, _sum_text(model, weights), weights, numbers, pool))
    return totals


def _own_states(law: Law, laws: Sequence[Law]) -> list[int]:
    return [state for state in law if sum(state in each for each in laws) == 1]


def _pools(model: Model, laws: list[Law], values: Mapping[str, float]) -> list[int | None]:
    """For each law, a state of its own that any other refills, as the dead refill a nutrient."""
    states = random_states(model, values.values(), 16)
    function = numpy_function(model.rates, model.symbols)

    def can_be_absent(state: int, present: set[int]) -> bool:
        absent = [i for i in range(len(model.states)) if i not in present]
        while state in absent:
            points = states.copy()
            points[:, absent] *= _TRACE
            rates = np.abs(function(*points.T, *map(values.get, model.parameters)))
            refilled = [i for i in absent if (rates[:, i] > _VANISHED).any()]
            if not refilled:
                return True
            absent = [i for i in absent if i not in refilled]
        return False

    def is_pool(state: int, law: Law, others: set[int]) -> bool:
        if len(law) > 1 and per_capita(model.rates[state], model.symbols[state]) is not None:
            return False
        return not any(can_be_absent(state, others | {i}) for i in law if i != state)

    pools: list[int | None] = [None] * len(laws)
    # One pool may be refilled only while another is there, as a product is while its enzyme is.
    for _ in laws:
        for i, law in enumerate(laws):
            found = {each for each in pools if each is not None}
            if pools[i] is None:
                pools[i] = next((s for s in _own_states(law, laws) if is_pool(s, law, found)), None)
    return pools


def _sum_text(model: Model, weights: Sequence[Any]) -> str:
    terms = []
    for symbol, weight in zip(model.symbols, weights, strict=False):
        factor, rest = weight.as_coeff_Mul()
        if max(abs(factor.p), factor.q) < 10:
            terms.append(as_text(weight * symbol, "a total"))
        else:
            terms.append(f"{float(factor):.7g}*{as_text(rest * symbol, 'a total')}")
    return " + ".join(term for term in terms if term != "0").replace("+ -", "- ")


def _amount(
    model: Model, total: Total, values: Mapping[str, float], given: Mapping[str, Any]
) -> float | None:
    """Return the value of a total, from the caller or else from the initial state, or None."""
    members = [state for state, weight in zip(model.states, total.numbers, strict=True) if weight]
    # A total of densities that is zero leaves nothing to study.
    is_stock = min(total.numbers) >= 0 and len(members) > 1
    if total.name in given:
        amount = finite_number(given[total.name], f"The total {total.text}")
        if is_stock and amount <= 0 and min(model.limits(state)[0] for state in members) >= 0:
            raise InputError(f"{total.name} is {total.text}, so it must be above zero.")
        return amount
    start = np.array([model.initial.get(state, 0.0) for state in model.states])
    amount = float(weights_at(model, total.weights, values) @ start)
    is_fixed = any(
        model.initial.get(state) if is_stock else state in model.initial for state in members
    )
    # Rounded, so that 0.2 + 0.7 + 0.1 is 1.
    return float(f"{amount:.15g}") if is_fixed and np.isfinite(amount) else None


def _offer(model: Model, total: Total, *, lacking: bool = False) -> str:
    first = model.states[np.flatnonzero(total.numbers)[0]]
    problem = "and nothing gives its value" if lacking else "so equilibria come in continua"
    return (
        f"{total.text} is conserved, {problem}. Fix it with --set {total.name}=VALUE, or with "
        f"the state to start from, as --initial {first}=VALUE (in Python, parameters= or initial=)."
    )


def _offer_at_one(model: Model, states: Sequence[int]) -> str:
    return (
        f"{' + '.join(model.states[i] for i in states)} stays at 1 if it starts there, but is not "
        "held, so stability includes changes of that sum. If these are frequencies, hold it with "
        "--set total=1."
    )


def _note(total: Total, amount: float, is_given: bool, is_varied: bool) -> str:
    if is_varied:
        return f"{total.text} is conserved, and '{total.name}' is its value."
    origin = "" if is_given else ", from the initial state"
    return (
        f"{total.text} is conserved, and is held at {total.name} = {amount:.12g}{origin}. "
        f"Set or vary '{total.name}' as you would a parameter."
    )


def holding(
    model: Model,
    totals: list[Total],
    values: Mapping[str, float],
    amounts: dict[str, float],
    notes: list[str],
) -> Model:
    """Add the terms that draw each sum to its total."""
    weights = np.array([each.numbers for each in totals])
    # An even share of each total is a state of the right size, for any that is not given.
    even = np.array([model.initial.get(state) or 1.0 for state in model.states])
    for total, row in zip(totals, weights, strict=True):
        members = np.flatnonzero(row)
        even[members] = (abs(amounts[total.name]) or 1.0) / np.abs(row[members]) / len(members)
    sizes = numpy_function(gross(model.rates), model.symbols)(*even, *values.values())
    equations = dict(model.equations)
    for total, row in zip(totals, weights, strict=True):
        members = np.flatnonzero(row)
        # As fast as the states turn over, the pull adds neither stiffness nor a slow mode.
        pull = _round(np.median(np.abs(sizes / even)[members]))
        written = sp.Add(*(w * x for w, x in zip(total.weights, model.symbols, strict=False)))
        lacking = f"({total.name} - ({as_text(written, 'a total')}))"
        if total.pool is not None:
            equations[model.states[total.pool]] += f" + {pull!r}*{lacking}"
            continue
        # With no pool, each state takes a part in proportion to itself, so a species stays one.
        scale = pull / _round(abs(amounts[total.name]))
        for i in members:
            state, factor = model.states[i], scale * row[i] / np.abs(weights[:, i]).max()
            if model.limits(state)[0] < 0:
                # The square keeps the sign of the pull where a state is negative.
                state, factor = f"{state}^2", factor / _round(even[i])
            equations[model.states[i]] += f" + {float(factor):.3g}*{state}*{lacking}"
    held = model.derive(
        equations=equations,
        parameters={**model.parameters, **amounts},
        outputs={},
        totals=totals,
        notes=notes,
    )
    start = [model.initial.get(state, size) for state, size in zip(model.states, even, strict=True)]
    start = onto_totals(held, {**values, **amounts}, np.array(start)).tolist()
    return held.derive(initial=dict(zip(model.states, start, strict=True)))


def _round(size: float) -> float:
    """The nearest power of ten, or 1 if there is none."""
    return float(f"1e{round(np.log10(size))}") if 0 < size < np.inf else 1.0
