"""The values at which a curve leaves the region asked for, as test functions."""

from dataclasses import dataclass

import numpy as np

from alarmcall.continuation.chart import Chart
from alarmcall.continuation.curves.locating import Zero
from alarmcall.continuation.tolerances import SHARP


@dataclass(frozen=True)
class Edges:
    """Values that a curve's coordinates may pass: the chart's limits, and zero for a species."""

    chart: Chart
    columns: list[int]
    #: The values in the model's units, and in the chart's.
    values: np.ndarray
    marks: np.ndarray

    @classmethod
    def of(cls, chart: Chart, species: list[int]) -> "Edges":
        levels = {(column, end) for ends in chart.limits for column, end in enumerate(ends)}
        levels |= {(column, 0.0) for column in species}
        pairs = sorted(level for level in levels if np.isfinite(level[1]))
        columns, values = [column for column, _ in pairs], np.array([end for _, end in pairs])
        return cls(
            chart, columns, values, chart.inward(values[:, None])[range(len(pairs)), columns]
        )

    def snapped(self, y: np.ndarray, zeros: list[Zero]) -> np.ndarray:
        """A point in the model's units, exactly on the edges whose tests, the first, are zero."""
        point = self.chart.tidied(y, min(3 * zeros[0].error, SHARP))
        for zero in zeros:
            if zero.test < len(self.columns):
                point[self.columns[zero.test]] = self.values[zero.test]
        return point
