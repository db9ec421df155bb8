"""Whatever a release offered is still offered. Only additions are allowed."""

import json
from pathlib import Path

import pytest

from public_surface import REQUIRED, arguments, surface

RELEASES = sorted((Path(__file__).parent / "data" / "surface").glob("*.json"))


def breaks(released, now):
    found = [f"{name} is gone" for name in released if name not in now]
    for name in released.keys() & now.keys():
        for key, was in released[name].items():
            current = now[name].get(key, "gone")
            # An argument that had to be given may gain a default.
            eased = was.endswith(REQUIRED) and current.startswith(was.removesuffix(REQUIRED))
            if current != was and not eased:
                found.append(f"{name}: {key} was '{was}', and is '{current}'")
        added = now[name].keys() - released[name].keys()
        found += [f"{name} now needs {key}" for key in added if now[name][key].endswith(REQUIRED)]
    return found


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_a_program_written_for_a_release_still_works(release):
    released = json.loads(release.read_text(encoding="utf-8"))
    assert "--vary" in released["alarmcall diagram"]
    assert breaks(released, surface()) == []


@pytest.mark.parametrize(
    ("later", "allowed"),
    [
        (lambda model, span, *, seed=0, cycles=False: None, True),
        (lambda model, span=None, *, seed=0: None, True),
        (lambda span, model, *, seed=0: None, False),
        (lambda model, span, *, seed=1: None, False),
        (lambda model, span, *, rng=0: None, False),
        (lambda model, *, span, seed=0: None, False),
        (lambda model, span, *, engine, seed=0: None, False),
    ],
)
def test_the_guard_allows_only_additions(later, allowed):
    released = {"verb": arguments(lambda model, span, *, seed=0: None)}
    assert (breaks(released, {"verb": arguments(later)}) == []) == allowed
    assert breaks(released, {}) == ["verb is gone"]
