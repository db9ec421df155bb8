"""Never write the files in tests/data/format1 again: they stand for the files that users have."""

import pytest

import alarmcall as ac
from diagram_checks import DATA


def test_stored_families_open_export_and_draw(tmp_path):
    result = ac.load(DATA / "format1" / "diagram_cycle_families.nc")
    assert result.family_origin.values.tolist() == ["hopf", "cycle-transcritical"]
    invasion = result.isel(special=result.family_start.values[1])
    assert invasion.special_parameter.item() == pytest.approx(266.246417)
    assert (result.orbit_special.values == result.family_start.values[1]).sum() == 2
    plain = result.isel(orbit=result.orbit_special.values == -1)
    assert ((plain.orbit_multiplier < 1) == plain.orbit_stable).all()
    ac.save_csv(result, tmp_path / "table.csv")
    assert len((tmp_path / "table.csv").read_text().splitlines()) > 1
    ac.plots.save_figure(ac.plots.diagram(result), tmp_path / "figure.png", dpi=40)
    assert (tmp_path / "figure.png").stat().st_size > 1000
