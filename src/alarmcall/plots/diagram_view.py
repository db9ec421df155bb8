"""The part of a diagram that is asked for, and the look of each community. No matplotlib here."""

import string
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations, product

import numpy as np
import xarray as xr

from alarmcall.datasets.provenance import require_kind
from alarmcall.errors import InputError, known_name
from alarmcall.plots.palette import COMMUNITY_COLOURS, COMMUNITY_SYMBOLS, GREY, PALE_GREY, Look
from alarmcall.plots.persistence import UNSETTLED, Span, doublings, members, spans, stable_runs

# Three species make eight communities. With more, only those that attract get a colour.
_FEW_COMMUNITIES = 8
# So many points of doubled cycles still leave a figure clear.
_FEW_DOUBLINGS = 3
# As a share of the range: a longer pause in chaos is no mere window.
_WIDEST_WINDOW = 0.05
_IRREGULAR = ("chaos", "torus")
# Chaos that covers less than this share of the range is worth a close-up, with this margin.
_NARROW, _CLOSE_UP_MARGIN = 0.2, 0.1
NEVER_STABLE = Look("communities that\nare never stable", PALE_GREY)
OTHERS = Look("other communities", "#000000")


@dataclass(frozen=True)
class View:
    """A diagram, with flags for the rows that are shown."""

    result: xr.Dataset
    states: list[str]
    stable_only: bool
    branches: np.ndarray
    families: np.ndarray
    specials: np.ndarray
    #: The special points at which something stable begins, ends or changes.
    decisive: np.ndarray
    spans: list[Span]
    #: Whether it has too many communities to colour them all.
    crowded: bool


def view_of(
    result: xr.Dataset, states: Sequence[str] | None = None, stable_only: bool = False
) -> View:
    """Choose what to show. Whatever attracts is always kept, with or without ``states`` in it."""
    require_kind(result, "diagram")
    names = checked_states(states, result.state.values.tolist())
    columns = [result.state.values.tolist().index(name) for name in names]
    decisive = _decisive(result)
    specials = decisive.copy()
    if not stable_only:
        for name in names:
            specials |= involves(result, name) | (states is None)

    def kept(dim: str, *variables: str) -> np.ndarray:
        owners, stable, values = (result[name].values for name in variables)
        wanted = stable | (not stable_only and (values[:, columns].any(axis=1) | (states is None)))
        return np.bincount(owners[wanted], minlength=result.sizes[dim]) > 0

    branches = kept("branch", "point_branch", "stable", "density")
    families = np.zeros(result.sizes.get("family", 0), bool)
    if result.sizes.get("orbit"):
        families = kept("family", "orbit_family", "orbit_stable", "orbit_max")
    crowded = len(set(result.branch_community.values)) > _FEW_COMMUNITIES
    return View(
        result, names, stable_only, branches, families, specials, decisive, spans(result), crowded
    )


def checked_states(states: Sequence[str] | None, known: Sequence[str]) -> list[str]:
    """The states that were named, each once, or else all."""
    if states is None:
        return list(known)
    names = [states] if isinstance(states, str) else list(dict.fromkeys(states))
    if not names:
        raise InputError("Name at least one state to draw.")
    return [known_name("state", name, known) for name in names]


def involves(result: xr.Dataset, state: str) -> np.ndarray:
    """The special points that have this state, or at which a branch with it starts."""
    column = result.state.values.tolist().index(state)
    owner = result.state_species.values[column]
    pairs = zip(result.special_community.values, result.special_invader.values, strict=True)
    named = [not owner or owner in f"{held} + {invader}".split(" + ") for held, invader in pairs]
    return np.array(named, bool) | (result.special_density.values[:, column] != 0)


def _decisive(result: xr.Dataset) -> np.ndarray:
    flags = np.zeros(result.sizes["special"], bool)
    for _, rows in stable_runs(result.point_branch.values, result.stable.values):
        own = result.point_special.values[rows]
        flags[own[own >= 0]] = True
    if not result.sizes.get("orbit"):
        return flags
    for _, rows in stable_runs(result.orbit_family.values, result.orbit_stable.values):
        if "orbit_special" in result:
            own = result.orbit_special.values[rows]
            flags[own[own >= 0]] = True
        else:
            flags |= np.isin(result.special_parameter.values, result.orbit_parameter.values[rows])
    return flags


def minor_points(view: View) -> np.ndarray:
    """The special points of doubled cycles and of windows within chaos, if they are many.

    Their markers would bury the orbit diagram. The widest cascade keeps its first doublings.
    """
    result = view.result
    minor = np.zeros(result.sizes["special"], bool)
    if "orbit_special" not in result:
        return minor
    points, counts = result.orbit_special.values, doublings(result)
    doubled = counts[result.orbit_family.values] > 0
    minor[points[doubled & (points >= 0)]] = True
    minor[points[~doubled & (points >= 0)]] = False
    minor[points[points >= 0]] |= _within_chaos(view)[points[points >= 0]]
    if minor.sum() <= _FEW_DOUBLINGS:
        return np.zeros_like(minor)
    stable = list(stable_runs(result.orbit_family.values, result.orbit_stable.values))
    for count in (1, 2):
        onward = [
            (np.ptp(result.orbit_parameter.values[rows]), ends)
            for family, rows in stable
            if counts[family] == count
            and ((ends := points[rows[[0, -1]]]) >= 0).all()
            and not minor[ends].all()
        ]
        if onward:
            minor[max(onward, key=lambda run: run[0])[1]] = False
    return minor


def figure_labels(view: View) -> list[str]:
    """Each special point's label. It loses its number if that counts points that are not marked.

    "PD14" beside "PD3" would send a reader in search of ten more.
    """
    result, skipped, labels = view.result, set(), []
    rows = zip(result.special_kind.values, result.special_label.values.tolist(), strict=True)
    for (kind, name), is_minor in zip(rows, minor_points(view), strict=True):
        if is_minor:
            skipped.add(kind)
        labels.append(name.rstrip(string.digits) if kind in skipped else name)
    return labels


def _within_chaos(view: View) -> np.ndarray:
    """The special points that have chaos of their own community close by on both sides."""
    result = view.result
    x, reach = result.special_parameter.values, _WIDEST_WINDOW * np.ptp(result.attrs["range"])
    on_left, on_right = np.zeros((2, len(x)), bool)
    for span in (each for each in view.spans if each.kind in _IRREGULAR):
        own = result.special_community.values == span.community
        on_left |= own & (span.low < x) & (x < span.high + reach)
        on_right |= own & (span.low - reach < x) & (x < span.high)
    return on_left & on_right


def irregular(view: View) -> list[str]:
    """The communities that have chaos or a torus."""
    return list(dict.fromkeys(each.community for each in view.spans if each.kind in _IRREGULAR))


def close_up(view: View) -> tuple[float, float] | None:
    """The part of the range with the chaos and the doublings, if it is too narrow to make out."""
    result = view.result
    ends = [(each.low, each.high) for each in view.spans if each.kind in _IRREGULAR]
    if not ends:
        return None
    values = np.ravel(ends)
    if result.sizes.get("orbit"):
        doubled = (doublings(result)[result.orbit_family.values] > 0) & result.orbit_stable.values
        values = np.append(values, result.orbit_parameter.values[doubled])
    (low, high), width = result.attrs["range"], np.ptp(values)
    if not 0 < width < _NARROW * (high - low):
        return None
    margin = _CLOSE_UP_MARGIN * width
    return max(low, values.min() - margin), min(high, values.max() + margin)


def looks(view: View) -> dict[str, Look]:
    """The look of each community that is shown, in the order of the legend.

    With up to three species a community always has one colour, so figures can share a legend.
    Which states are chosen, and ``stable_only``, change no colour.
    """
    result, count = view.result, view.result.sizes["species"]
    attracting = [each for each in view.spans if each.community and each.kind not in UNSETTLED]
    traced = result.branch_community.values.tolist()
    shown = result.branch_community.values[view.branches].tolist()
    if len(view.families):
        traced += result.family_community.values.tolist()
        shown += result.family_community.values[view.families].tolist()
    simulated = [each.community for each in view.spans if each.community]
    held = {name: members(result, name) for name in dict.fromkeys(traced + simulated)}
    every = {name: Look(name, GREY) for name in held if count and not held[name]}
    if 1 <= count <= 3:
        order = [each for size in (1, 2, 3) for each in combinations(range(count), size)]
        for name in (name for name in held if held[name]):
            every[name] = Look(name, COMMUNITY_COLOURS[order.index(held[name])])
    else:
        styles = list(product(COMMUNITY_SYMBOLS, COMMUNITY_COLOURS))
        named = _longest_lasting(attracting, len(styles)) if view.crowded else list(held)
        named = [name for name in named if name not in every]
        for name, (symbol, colour) in zip(named, styles, strict=False):
            every[name] = Look(name, colour, symbol)
        every |= {each.community: OTHERS for each in attracting if each.community not in every}
    every |= {name: NEVER_STABLE for name in held if name not in every}
    wanted = {*shown, *simulated}
    if any(name.endswith(" only") for name in held):
        # Some state is never absent, so "Z" would read as Z alone.
        for name in (name for name, look in every.items() if held[name] and look.name == name):
            every[name] = replace(every[name], name=f"with {name}")
    return {name: look for name, look in every.items() if name in wanted}


def _longest_lasting(attracting: list[Span], most: int) -> list[str]:
    """The communities that attract over the widest stretches, in order from the left."""
    lengths: Counter[str] = Counter()
    for each in attracting:
        lengths[each.community] += each.high - each.low  # type: ignore[assignment]
    longest = dict(lengths.most_common(most))
    return [name for name in lengths if name in longest]
