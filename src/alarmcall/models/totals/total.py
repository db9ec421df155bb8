"""What follows for the states of a model once its totals are held."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from alarmcall.models.model import Model
from alarmcall.models.totals.laws import weights_at

# Rounds of rescaling. One suffices unless totals share states, and then each gains about a digit.
_ROUNDS = 200


def can_hold_totals(model: Model, states: Sequence[int]) -> bool:
    """Whether the totals can have their values with only these states present."""
    return len(dependent_states(model, states)) == len(model.totals)


def along_totals(
    model: Model, values: Mapping[str, Any], states: Sequence[int], jacobians: np.ndarray
) -> np.ndarray:
    """Restrict a stack of Jacobians of some states to the changes that keep every total.

    That is the Jacobian that would be left if one state were removed for each total.
    """
    if not model.totals:
        return jacobians
    pools = {each.pool for each in model.totals}
    order = sorted(states, key=lambda state: state not in pools)
    gone = [states.index(order[i]) for i in dependent_states(model, order)]
    kept = [i for i in range(len(states)) if i not in gone]
    weights = weight_matrix(model, values)[..., list(states)]
    follow = np.linalg.pinv(np.nan_to_num(weights[..., gone])) @ weights[..., kept]
    rows = jacobians[..., kept, :]
    return np.asarray(rows[..., kept] - rows[..., gone] @ follow)


def onto_totals(model: Model, values: Mapping[str, float], starts: np.ndarray) -> np.ndarray:
    """Rescale states, along the last axis, until each total has its value. Zeros stay zero."""
    starts = np.array(starts, float)
    if not model.totals:
        return starts
    pairs = list(zip(model.totals, weight_matrix(model, values), strict=True))
    for _ in range(_ROUNDS):
        before = starts.copy()
        for total, weights in pairs:
            # Each term of the sum makes up its share, by size, of what is lacking.
            terms = weights * starts
            lacking = values[total.name] - terms.sum(axis=-1, keepdims=True)
            whole = np.abs(terms).sum(axis=-1, keepdims=True)
            with np.errstate(all="ignore"):
                # A sum of positive terms is scaled directly, which loses no digits.
                factors = np.where(
                    (terms >= 0).all(axis=-1, keepdims=True),
                    np.where(weights != 0, values[total.name] / whole, 1),
                    1 + np.sign(terms) * lacking / whole,
                )
            starts *= np.where(np.isfinite(factors) & (factors > 0), factors, 1)
        if np.allclose(starts, before, rtol=1e-14, atol=0):
            break
    return starts


def weight_matrix(model: Model, values: Mapping[str, Any]) -> np.ndarray:
    """Return the weights by total and state, after the axes of any values that are arrays."""
    flat = weights_at(model, [weight for each in model.totals for weight in each.weights], values)
    return flat.reshape(*flat.shape[:-1], len(model.totals), len(model.states))


def dependent_states(model: Model, states: Sequence[int]) -> list[int]:
    """Choose, by their places among ``states``, one for each total that the others determine.

    The first that will do are chosen.
    """
    if not model.totals:
        return []
    weights = np.array([each.numbers for each in model.totals])[:, list(states)]
    weights /= np.abs(weights).max(axis=0, initial=np.finfo(float).tiny)
    chosen: list[int] = []
    for i in range(len(states)):
        if np.linalg.matrix_rank(weights[:, [*chosen, i]]) > len(chosen):
            chosen.append(i)
    return chosen
