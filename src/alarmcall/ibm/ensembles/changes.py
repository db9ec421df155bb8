"""Whether the code that made some earlier runs would still make the same ones."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from alarmcall.batch.crews import Crew
from alarmcall.errors import InputError
from alarmcall.ibm.ensembles.batches import attempt
from alarmcall.ibm.ensembles.cubes import runs_per_block
from alarmcall.ibm.ensembles.layouts import ROUNDING
from alarmcall.ibm.ensembles.plans import Plan
from alarmcall.ibm.ensembles.simulators import fingerprint
from alarmcall.progress import say

REMEDY = "Choose another output, or give --overwrite (overwrite=True)."

# A changed library shows in almost any run. An edit may show at a few settings only.
_SPOT_CHECKS, _SPOT_CHECKS_IN_DOUBT = 3, 20
# Stored records are read some at a time, but a difference should not wait long to be seen.
_MOST_WAITING = 200


@dataclass(frozen=True)
class Source:
    """Earlier runs in a file, with the fingerprint and the digest of the code that made them.

    ``read`` takes some of the ``numbers``, and yields each with its record.
    """

    path: Path
    numbers: NDArray[np.intp]
    read: Callable[[NDArray[np.intp]], Iterator[tuple[int, np.ndarray]]]
    made_by: str
    code: str


def must_be_rerun(plan: Plan, source: Source) -> list[Source]:
    """Refuse runs that plainly come out differently now. List the source if its code was edited."""
    built_in = plan.design.simulator.built_in
    if not len(source.numbers) or (built_in and source.made_by == fingerprint()):
        return []
    edited, doubt = False, ""
    if not built_in:
        edited = source.code not in ("", plan.signature.digest)
        unrecorded = "The file does not say which code of the variant made its runs."
        doubt = "" if edited else plan.signature.doubt() if source.code else unrecorded
    checked = _spread_over(plan, source.numbers, _SPOT_CHECKS_IN_DOUBT if doubt else _SPOT_CHECKS)
    for number, record in source.read(checked):
        again = attempt(plan.design.simulator.model, plan.layout, plan.run(number))
        if not _equal(plan, again, record):
            raise InputError(_changed(source.path, edited))
    if doubt:
        warnings.warn(
            f"{doubt} {len(checked):,} of the {len(source.numbers):,} runs in '{source.path}' were "
            "made again and agree, so all are kept. If you have changed what a process does, give "
            "--overwrite (overwrite=True).",
            stacklevel=2,
        )
    return [source] if edited else []


def rerun(plan: Plan, source: Source, crew: Crew, progress: bool) -> None:
    """Make every run of an edited variant again, and refuse the source if any differs."""
    if progress:
        say(f"The variant was edited, so the runs in '{source.path}' are checked one by one.")
    made = crew.make(plan.run, source.numbers, done=0, shown=progress, desc="checking the old runs")
    waiting: dict[int, bytes | str] = {}
    block = min(runs_per_block(plan.layout), _MOST_WAITING)
    with closing(made):
        for count, (number, again) in enumerate(made, 1):
            waiting[number] = again
            if len(waiting) == block or count == len(source.numbers):
                stored = source.read(np.array(list(waiting)))
                if not all(_equal(plan, waiting[each], record) for each, record in stored):
                    raise InputError(f"{_changed(source.path, edited=True)} {REMEDY}")
                waiting.clear()


def _spread_over(plan: Plan, numbers: NDArray[np.intp], count: int) -> NDArray[np.intp]:
    """Choose runs of different settings."""
    _, firsts = np.unique(numbers % len(plan.settings), return_index=True)
    pool = numbers[firsts] if len(firsts) >= _SPOT_CHECKS else numbers
    return np.unique(pool[np.linspace(0, len(pool) - 1, count).astype(int)])


def _equal(plan: Plan, outcome: bytes | str, record: np.ndarray) -> bool:
    if isinstance(outcome, str):
        return False
    again = np.frombuffer(outcome, plan.layout.dtype)[0]
    return all(
        np.allclose(again[part], record[part], rtol=ROUNDING, atol=0, equal_nan=True)
        for part in ("last", "series")
    )


def _changed(path: Path, edited: bool) -> str:
    cause = "the variant has changed" if edited else "the model or a library has changed"
    return (
        f"The runs in '{path}' come out differently now: {cause}, and old runs cannot be mixed "
        "with new."
    )
