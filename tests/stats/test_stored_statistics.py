"""Results with type III, durations and the origin of Morris's ranges, as format 1 wrote them."""

from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import alarmcall

STORED = Path(__file__).parents[1] / "data" / "format1"


@pytest.mark.parametrize(
    ("name", "figure", "variables"),
    [
        ("functional_response_type_three", "diagnostics", "b q_upper a_comparable curve_duration"),
        ("morris_from_table", "morris", "factor_range_from n_extinct"),
    ],
)
def test_a_stored_result_opens_exports_and_draws(name, figure, variables, tmp_path):
    result = alarmcall.load(STORED / f"stats_{name}.nc")
    assert set(variables.split()) <= set(result.variables)
    alarmcall.save_csv(result, tmp_path / "table.csv")
    assert len((tmp_path / "table.csv").read_text().splitlines()) > 1
    alarmcall.plots.save_figure(
        getattr(alarmcall.plots, figure)(result), tmp_path / "f.png", dpi=40
    )
    assert (tmp_path / "f.png").stat().st_size > 1000
    plt.close("all")
