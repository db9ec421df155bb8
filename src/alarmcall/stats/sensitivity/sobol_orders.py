"""Recognising a Sobol design from its values, whichever program ordered the rows.

Every such design mixes base matrices A and B. AB_i is A with the factor i from B, and BA_i is the
reverse. SALib keeps the runs of a base sample together. R's sensitivity package stacks whole
matrices, in an order that differs between its functions.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from alarmcall.errors import InputError


@dataclass(frozen=True)
class Design:
    """``rows`` holds the table's row for each base sample and matrix.

    The matrices are in SALib's order: A, each AB_i, perhaps each BA_i, and B. In a design without
    B, ``shared`` says instead which factors each matrix has in common with the first.
    """

    rows: np.ndarray
    shared: np.ndarray | None = None
    note: str = ""


def recognise(settings: np.ndarray, names: list[str], others: pd.DataFrame) -> Design:
    """Find the design whose runs have these values of the factors, or refuse them.

    ``others`` holds the table's other columns of numbers, among which no factor may be left.
    """
    total, count = settings.shape
    for size in (count + 2, 2 * count + 2):
        if total % size == 0 and _is_interleaved(settings.reshape(-1, size, count)):
            return Design(np.arange(total).reshape(-1, size))
    # R's sobol() adds a matrix for each set of factors, up to the order that was asked for.
    by_order = itertools.accumulate(math.comb(count, order) for order in range(count + 1))
    sizes = [count + 2, 2 * count + 2, 3 * count + 2, *list(by_order)[1:]]
    for size in sizes:
        # With one factor, any numbers at all would pass for stacked matrices.
        if count > 1 and total % size == 0:
            rows = np.arange(total).reshape(size, -1).T
            columns = _column_numbers(settings.reshape(size, -1, count))
            if design := _with_both_bases(rows, columns) or _with_one_base(rows, columns):
                _refuse_other_factors(settings, others, size)
                return design
    raise InputError(
        f"The rows are not a Sobol design in {', '.join(names)}. Keep every row, in the order that "
        "SALib or R's sensitivity package gave. If there are other columns, name all of the "
        "design's factors, and only those, with --factors. R's sobolroalhs, sobolmara, sobolrank "
        "and fast99 make other designs."
    )


def _refuse_other_factors(settings: np.ndarray, others: pd.DataFrame, size: int) -> None:
    """Some of a design's factors can look like another design, whose indices would be wrong."""

    def pattern(values: np.ndarray) -> tuple[int, ...]:
        return tuple(_column_numbers(values.reshape(size, -1, 1)).ravel())

    known = {pattern(values) for values in settings.T}
    for name, column in others.items():
        values = column.to_numpy(dtype=float, na_value=np.nan)
        # A factor is a column of A in some matrices, and of B in the rest.
        is_factor = len(set(pattern(values))) == 2 and np.ptp(values[: len(values) // size]) > 0
        if is_factor and pattern(values) not in known:
            raise InputError(
                f"'{name}' is a factor of this Sobol design too. Name all of them with --factors."
            )


def _is_interleaved(blocks: np.ndarray) -> bool:
    _, size, count = blocks.shape
    swapped = np.eye(count, dtype=bool)
    a, b = blocks[:, :1], blocks[:, -1:]
    mixed = np.concatenate([np.where(swapped, b, a), np.where(swapped, a, b)], axis=1)
    return np.allclose(blocks[:, 1:-1], mixed[:, : size - 2], rtol=1e-9, atol=0)


def _column_numbers(matrices: np.ndarray) -> np.ndarray:
    """Give equal columns of the matrices one number. The result is by matrix and factor."""
    contents = [column.tobytes() for matrix in matrices for column in matrix.T]
    return pd.factorize(np.array(contents, dtype=object))[0].reshape(len(matrices), -1)


def _with_both_bases(rows: np.ndarray, columns: np.ndarray) -> Design | None:
    size, count = columns.shape
    place = {tuple(matrix): at for at, matrix in enumerate(columns)}
    swapped = np.eye(count, dtype=bool)

    def mixtures(base: int, other: int) -> list[int]:
        wanted = map(tuple, np.where(swapped, columns[other], columns[base]))
        found = [place[matrix] for matrix in wanted if matrix in place]
        return found if len(found) == count else []

    # One base always comes first, and the other second or last.
    for a, b in ((0, 1), (1, 0), (0, size - 1), (size - 1, 0)):
        # A base comes twice only if a factor, in which the two would differ, was left out.
        copies = [(columns == columns[base]).all(axis=1).sum() for base in (a, b)]
        if copies == [1, 1] and (columns[a] != columns[b]).all() and mixtures(a, b):
            reverse = mixtures(b, a) if size >= 2 * count + 2 else []
            order = [a, *mixtures(a, b), *reverse, b]
            note = f"Only {len(order)} of the design's {size} matrices were needed, and used."
            return Design(rows[:, order], note=note if len(order) < size else "")
    return None


def _with_one_base(rows: np.ndarray, columns: np.ndarray) -> Design | None:
    shared = columns == columns[0]
    count = shared.shape[1]
    has_first = shared[shared.sum(axis=1) == 1].any(axis=0).all()
    has_total = (~shared[shared.sum(axis=1) == count - 1]).any(axis=0).all()
    # Likewise here, though R's sobol() of the highest order ends with its base again.
    has_copies = len(np.unique(columns[1:], axis=0)) < len(columns) - 1 or shared[1:-1].all(1).any()
    # Matrices that share nothing with the base mean that the rows were cut into too many.
    if has_copies or not shared.any(axis=1).all() or not (has_first or has_total):
        return None
    lacking = "" if has_first and has_total else "total" if has_first else "first-order"
    note = f"This design has no runs for the {lacking} indices." if lacking else ""
    return Design(rows, shared, note)
