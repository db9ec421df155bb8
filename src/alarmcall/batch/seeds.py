"""The identity of a run, and its seed.

Stored cubes are extended and replayed by these rules, so they can never change.
"""

import hashlib
import json
from collections.abc import Mapping

Value = bool | int | float | str

KEY_BYTES = 16

# A double holds every integer of this many bits, so seeds survive R, CSV and JSON.
_SEED_BITS = 53


def setting_key(
    model: str, seed: int, values: Mapping[str, Value], nominal: Mapping[str, Value]
) -> bytes:
    """Name one setting of the parameters under one design seed.

    Only values that differ from the nominal ones count. So spelling out a nominal value changes
    nothing, and neither does a parameter that a later release adds.
    """
    changed = {name: _canonical(value) for name, value in values.items() if value != nominal[name]}
    text = json.dumps([model, seed, changed], sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).digest()[:KEY_BYTES]


def run_seed(key: bytes, replicate: int) -> int:
    """Return the seed of one replicate of a setting."""
    digest = hashlib.sha256(key + replicate.to_bytes(8, "big")).digest()
    return int.from_bytes(digest[:8], "big") >> (64 - _SEED_BITS)


def _canonical(value: Value) -> Value:
    """Write 2500 and 2500.0 alike."""
    return int(value) if isinstance(value, float) and value.is_integer() else value
