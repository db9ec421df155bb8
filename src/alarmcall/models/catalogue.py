"""Finding a model: by a built-in name, by a path, or inside a result."""

import os
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from alarmcall.datasets.files import PathLike, read_text
from alarmcall.datasets.provenance import recipe_of
from alarmcall.errors import InputError, shorten, unknown_name
from alarmcall.models.formats.ode_format import from_ode
from alarmcall.models.formats.toml_format import from_toml, to_toml
from alarmcall.models.model import Model, as_table

ModelLike = Model | PathLike

MAX_FILE_BYTES = 1_000_000

_BUILTIN = Path(__file__).with_name("builtin")


def builtin_models() -> tuple[str, ...]:
    """Return the names of the built-in models."""
    return tuple(sorted(path.stem for path in _BUILTIN.glob("*.toml")))


def load_model(model: Any, *, bounds: Mapping[str, Sequence[float]] | None = None) -> Model:
    """Return the model behind a built-in name, a path or a result. A Model passes through.

    A path is that of a TOML file, or of an XPPAUT file that ends in ``.ode``. ``bounds`` gives
    some states other bounds, as (low, high); the rest keep theirs.

    Examples
    --------
    >>> load_model("two-species").states
    ('N1', 'N2')
    """
    if bounds is not None:
        found = load_model(model)
        changes = {found.state_name(key): ends for key, ends in as_table(bounds, "bounds").items()}
        return found.replace(bounds={**found.bounds, **changes}) if changes else found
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
        raise unknown_name("model", str(model), builtin_models())
    text = read_text(path, max_bytes=MAX_FILE_BYTES)
    read = from_ode if path.name.lower().endswith((".ode", ".ode.txt", ".xpp")) else from_toml
    return read(text, name=path.stem, source=f"'{path}'")


def model_text(model: ModelLike) -> str:
    """Return a model as the text of a TOML file. A built-in keeps its comments."""
    if model in builtin_models():
        return (_BUILTIN / f"{model}.toml").read_text(encoding="utf-8")
    return to_toml(load_model(model))


def model_recipe(model: Model, values: dict[str, float]) -> dict[str, Any]:
    """Return the part of a result's recipe that holds the model and its parameters."""
    return {"model": model.name, "model_text": to_toml(model), "parameters": values}


@cache
def _builtin(name: str) -> Model:
    return from_toml(model_text(name), name=name, source=name)
