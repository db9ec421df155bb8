"""Recognising rows of totals or means by their arithmetic, whatever they are labelled."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

# A row is reported if, by a rough count, chance would give a table one like it this seldom.
_SELDOM = 1e-3
# A row that looks unlike the others needs this many times less proof.
_ODD_LOOK = 10
# A trait is odd if a smaller share of the rows have it. A total may follow every two rows.
_ODD_SHARE = 0.4
# One cell of a row of totals may be something else, such as a ratio, at this cost in proof.
_MISS = 1e3
# Each find costs another pass over the table.
_MOST_FOUND = 50
# Longer tables come from programs, and are spared the search for rounded subtotals.
_MOST_TYPED_ROWS = 5000
# Sums of floats agree to about this many digits.
_DIGITS = 9


@dataclass(frozen=True)
class Total:
    """A row that sums up the lines from ``first`` to ``last``. It could be data all the same."""

    line: int
    first: int
    last: int


def caution_about(totals: list[Total]) -> str:
    """Name the lines of one or more totals, in words that go on from "In this table, "."""
    one, *others = totals
    more = f" (see also line {', '.join(str(each.line) for each in others)})" if others else ""
    return (
        f"line {one.line} holds the sum or the mean of lines {one.first} to {one.last}{more}, "
        "and was kept as data. If it is not data, delete it: the results are wrong with it."
    )


def find_totals(table: pd.DataFrame) -> list[Total]:
    """Find the rows whose numbers are sums or means of all above them, or of a block above."""
    numbers = [
        column.to_numpy()
        for name, column in table.items()
        if column.dtype == np.float64 and name != "row_name"
    ]
    # In a BehaviorSpace spreadsheet, or a DataFrame of one's own, the rows are not a file's lines.
    lines = table.index
    if not numbers or lines.name != "line" or lines.dtype.kind != "i" or not lines.is_unique:
        return []
    singly = _one_by_one(table, numbers)
    together = _subtotals(table, numbers) if len(table) <= _MOST_TYPED_ROWS else []
    by_line = {total.line: total for total in [*singly, *together]}
    return [by_line[line] for line in sorted(by_line)]


def _total(table: pd.DataFrame, row: int, first: int, last: int) -> Total:
    return Total(*map(int, table.index[[row, first, last]]))


def _subtotals(table: pd.DataFrame, numbers: list[np.ndarray]) -> list[Total]:
    """Rounded means prove little singly, but much if most odd rows match the block above them."""
    ends = np.flatnonzero(_odd_rows(table))
    found, chance = [], 1.0
    for first, row in zip([0, *(ends + 1)], ends[:_MOST_FOUND], strict=False):
        _, own = _matches([column[first : row + 1] for column in numbers], row - first)
        if len(own) and own[0] < 1:
            found.append(_total(table, row, first, row - 1))
            chance *= own[0]
    most = len(found) > max(0.7 * min(len(ends), _MOST_FOUND), 1)
    return found if most and chance < _SELDOM else []


def _one_by_one(table: pd.DataFrame, numbers: list[np.ndarray]) -> list[Total]:
    found: list[Total] = []
    data, odd = np.arange(len(table)), None
    last, starts = -1, [0]
    while len(found) < _MOST_FOUND:
        hits = []
        for start in {0, *starts[-2:]}:
            rows = data[data >= start]
            places, chances = _matches([column[rows] for column in numbers])
            likely = chances < _SELDOM * _ODD_LOOK
            for row, chance in zip(rows[places[likely]], chances[likely], strict=True):
                odd = _odd_rows(table) if odd is None else odd
                # The more rows could have matched, the less it means that one does.
                rivals = 1 if row == len(table) - 1 else odd.sum() if odd[row] else len(table)
                if row > last and chance * rivals < _SELDOM * (_ODD_LOOK if odd[row] else 1):
                    hits.append((row, rows[0]))
                    break
        if not hits:
            break
        last, first = min(hits)
        data = data[data != last]
        found.append(_total(table, last, first, data[data < last][-1]))
        # A mean may follow a sum, and is then of the same rows.
        starts = [*starts[: -1 if starts[-1] == last else None], last + 1]
    return found


def _matches(columns: list[np.ndarray], start: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows that sum up those above them, and the chance of so close a match."""
    rows = np.arange(max(start, 2), len(columns[0]))
    (by_sums, by_means), misses = np.ones((2, len(rows))), np.zeros(len(rows))
    for column in columns:
        if not len(rows):
            break
        as_sum, as_mean, missed = _chances(column, rows)
        misses += missed
        kept = misses <= 1
        rows, misses = rows[kept], misses[kept]
        # Where one column adds up, any in proportion to it does too, so only the best one counts.
        by_sums, by_means = np.minimum(by_sums, as_sum)[kept], (by_means * as_mean)[kept]
    # The centre point of a design is the mean of the others in all but its response.
    return rows, by_sums * np.where(misses, _MISS, by_means)


@np.errstate(all="ignore")
def _chances(column: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give each cell's chance of being so near the sum, or the mean, and count what is amiss."""
    above = column[: rows[-1] + 1]
    known = np.isfinite(above)
    filled, value = np.where(known, above, 0), column[rows]
    count, total = np.cumsum(known)[rows - 1], np.cumsum(filled)[rows - 1]
    unit = np.abs(value) * 10.0**-_DIGITS
    short = np.flatnonzero(np.round(value, _DIGITS) == value)
    for decimals in range(_DIGITS, -1, -1):
        short = short[np.round(value[short], decimals) == value[short]]
        unit[short] = np.maximum(unit[short], 10.0**-decimals)
    # A sheet adds up the numbers that it holds, but may save them rounded.
    slack = np.where(unit < 1, 0.6 * np.sqrt(count), 0)
    near_sum, near_mean = unit * (0.5 + slack), unit * (0.5 + slack / count)
    judged = known[rows] & (count > 1)
    is_sum = judged & (np.abs(value - total) <= near_sum)
    is_mean = judged & (np.abs(value - total / count) <= near_mean)
    as_sum, as_mean = np.ones((2, len(rows)))
    if is_sum.any() or is_mean.any():
        size = np.abs(total)
        # A sum of many like terms stands far out. One of a single large term does not.
        terms = np.maximum(size / np.maximum.accumulate(np.abs(filled))[rows - 1], 1)
        spread = np.sqrt(np.cumsum(filled**2)[rows - 1] / count - (total / count) ** 2)
        # A value that other rows have too, such as a level of a design, is no surprise.
        again = pd.Series(column).duplicated(keep=False).to_numpy()[rows] / count
        # Even steps add up by themselves, as 1 + 2 = 3.
        again[np.isclose(value, 2 * column[rows - 1] - column[rows - 2], atol=0)] = 1
        as_sum[is_sum] = np.maximum(2 * near_sum / size / terms**3, again)[is_sum]
        as_mean[is_mean] = np.maximum(near_mean / spread, again)[is_mean]
        # A design's centre point lies midway between its levels.
        ends = np.fmin.accumulate(above) + np.fmax.accumulate(above)
        as_mean[np.isclose(2 * value, ends[rows - 1], rtol=10.0**-_DIGITS, atol=0)] = 1
    # A series that doubles adds up by itself, and so does a response to it. That rules a row out.
    doubles = (value == 2 * column[rows - 1]) & (value == 4 * column[rows - 2]) & (value != 0)
    misses = (judged & ~is_sum & ~is_mean) + 2 * (is_sum & doubles)
    return np.fmin(as_sum, 1), np.fmin(as_mean, 1), misses


def _odd_rows(table: pd.DataFrame) -> np.ndarray:
    """Mark the rows with a gap, a label that stands alone, or a word among numbers."""
    odd = np.zeros(len(table), dtype=bool)
    for _, column in table.items():
        if column.dtype.kind == "O":
            codes, labels = pd.factorize(column, use_na_sentinel=False)
            changes = np.diff(codes, prepend=-1, append=-1) != 0
            kinds = [pd.isna(labels), np.bincount(codes) == 1, [type(x) is str for x in labels]]
            traits = [changes[:-1] & changes[1:], *np.array(kinds)[:, codes]]
        else:
            traits = [column.isna().to_numpy()]
        for trait in traits:
            if trait.mean() < _ODD_SHARE:
                odd |= trait
    return odd
