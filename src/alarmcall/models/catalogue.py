"""Finding a model: by a built-in name, by a path, or inside a result."""

import math
import os
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import sympy as sp

from alarmcall.datasets.files import PathLike, read_text
from alarmcall.datasets.provenance import recipe_of
from alarmcall.errors import InputError, shorten, unknown_name
from alarmcall.models.formats.ode_format import from_ode
from alarmcall.models.formats.toml_format import from_toml, to_toml
from alarmcall.models.model import Model, as_table

ModelLike = Model | PathLike

MAX_FILE_BYTES = 1_000_000

_BUILTIN = Path(__file__).with_name("builtin")
# This layer cannot import them, and knows their names only to point the way.
_INDIVIDUAL_BASED = ("toth2022", "toth2023")


def builtin_models() -> tuple[str, ...]:
    """Return the names of the built-in models."""
    return tuple(sorted(path.stem for path in _BUILTIN.glob("*.toml")))


def load_model(
    model: Any, *, bounds: Mapping[str, Sequence[float]] | None = None, densities: bool = False
) -> Model:
    """Return the model behind a built-in name, a path or a result. A Model passes through.

    A path is that of a TOML file, or of an XPPAUT file that ends in ``.ode``. ``bounds`` gives
    some states other bounds, as (low, high); the rest keep theirs. With ``densities``, none of
    the rest may be negative, as the states of an XPPAUT file otherwise may.

    Examples
    --------
    >>> load_model("two-species").states
    ('N1', 'N2')
    """
    if bounds is not None or densities:
        return _bounded(load_model(model), {} if bounds is None else bounds, densities)
    if isinstance(model, Model):
        return model
    if hasattr(model, "attrs") and "model_text" in (recipe := recipe_of(model)):
        return from_toml(recipe["model_text"], name="model", source="The result's model")
    if not isinstance(model, str | os.PathLike):
        raise InputError(f"Expected a model, its name or its path, not {shorten(repr(model))}.")
    if model in builtin_models():
        return _builtin(str(model))
    path = Path(model)
    if not path.suffix and len(path.parts) <= 1 and not os.path.exists(path):
        if model in _INDIVIDUAL_BASED:
            raise InputError(
                f"'{model}' is an individual-based model, and has no equations. For its "
                f"bifurcation diagram, use 'alarmcall tipping {model} --vary NAME=LO:HI'. For its "
                "runs, use 'alarmcall ensemble'."
            )
        raise unknown_name("model", str(model), builtin_models())
    text = read_text(path, max_bytes=MAX_FILE_BYTES)
    read = from_ode if path.name.lower().endswith((".ode", ".ode.txt", ".xpp")) else from_toml
    return read(text, name=path.stem, source=f"'{path}'")


def _bounded(model: Model, bounds: Mapping[str, Sequence[float]], densities: bool) -> Model:
    changes = {model.state_name(key): ends for key, ends in as_table(bounds, "bounds").items()}
    for state, (low, high) in model.bounds.items() if densities else ():
        if low < 0 and state not in changes:
            if high <= 0 or model.initial.get(state, 0) < 0:
                raise InputError(
                    f"{state} cannot be a density, since the model "
                    f"{'bounds' if high <= 0 else 'starts'} it below zero. If it may be negative, "
                    f"add --bound {state}=-inf:inf."
                )
            changes[state] = (0.0, high)
    return model.replace(bounds={**model.bounds, **changes}) if changes else model


def densities_note(model: Model, listed: Any) -> str:
    """Offer ``--densities`` if some listed states, along the last axis, are below zero.

    It is not offered for a state that has bounds, or for a model that starts below zero or has a
    logarithm among its states.
    """
    columns = np.reshape(listed, (-1, len(model.states))).T
    states = [
        state
        for state, column in zip(model.states, columns, strict=True)
        if (column < 0).any() and model.limits(state) == (-math.inf, math.inf)
    ]
    # Only XPPAUT's models, which ignore case, are unbounded without their author's saying so.
    if not states or not model.ignore_case or min(model.initial.values(), default=0) < 0:
        return ""
    if any(_is_logarithm(model, sp.Symbol(state)) for state in model.states):
        return ""
    return (
        f"Some equilibria have a negative {', '.join(states)}. If the states are densities, add "
        "--densities to leave those out (in Python, load_model(..., densities=True))."
    )


def _is_logarithm(model: Model, state: Any) -> bool:
    """Whether the rates hold a state only inside exponentials."""
    rates = sp.Tuple(*model.rates)
    return not rates.xreplace({each: sp.Dummy() for each in rates.atoms(sp.exp)}).has(state)


def model_text(model: ModelLike) -> str:
    """Return a model as the text of a TOML file. A built-in keeps its comments."""
    if model in builtin_models():
        return (_BUILTIN / f"{model}.toml").read_text(encoding="utf-8")
    return to_toml(load_model(model))


def model_recipe(model: Model, values: dict[str, float]) -> dict[str, Any]:
    """Return the part of a result's recipe that holds the model and its parameters."""
    # JSON has no infinity. Only the model's own text can give one, so that holds it.
    finite = {name: value for name, value in values.items() if math.isfinite(value)}
    return {"model": model.name, "model_text": to_toml(model.origin or model), "parameters": finite}


@cache
def _builtin(name: str) -> Model:
    return from_toml(model_text(name), name=name, source=name)
