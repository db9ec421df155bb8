"""The TOML model file, read and written."""

import json
import re
from typing import Any

from alarmcall.datasets.files import parse_toml
from alarmcall.errors import InputError, reworded, unknown_name
from alarmcall.models.model import TABLES, Model

_HEADER = ("name", "description", "ignore_case")


def from_toml(text: str, *, name: str, source: str) -> Model:
    """Read a model. ``name`` serves if the text gives none; ``source`` is for messages."""
    arguments: dict[str, Any] = {}
    # Text pasted from a web page has no-break spaces, which TOML forbids and no editor shows.
    content = parse_toml(text.replace("\xa0", " "), source)
    with reworded(f"{source}: "):
        for key, value in content.items():
            if key.lower() not in (*_HEADER, *TABLES):
                raise unknown_name("entry", key, (*_HEADER, *TABLES))
            if key.lower() in arguments:
                raise InputError(f"'{key.lower()}' is given twice.")
            arguments[key.lower()] = value
        return Model(**{"name": name, "equations": {}, **arguments})


def to_toml(model: Model) -> str:
    """Write the file that gives the same model again."""
    lines = [f"{key} = {_value(getattr(model, key))}" for key in _HEADER if getattr(model, key)]
    for table in TABLES:
        if entries := getattr(model, table):
            lines += ["", f"[{table}]"]
            lines += [f"{_key(key)} = {_value(value)}" for key, value in entries.items()]
    return "\n".join(lines) + "\n"


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_]+", key) else _value(key)


def _value(value: Any) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, float):
        return repr(value)
    # JSON's strings are TOML's, but for two characters that would not be read back.
    return json.dumps(value, ensure_ascii=False).translate({0x7F: "\\u007f", 0xA0: "\\u00a0"})
