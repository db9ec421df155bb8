"""A result of each kind, as format 1 wrote it, must open whole and draw for ever.

Never write the files in tests/data/format1 again: they stand for the files that users have.
"""

from pathlib import Path

import pytest
import xarray as xr

import alarmcall as ac

STORED = Path(__file__).parents[1] / "data" / "format1"
PLOTS = {
    **{
        name: name
        for name in ("diagram", "regimes", "portrait", "trajectory", "sweep", "facilitation")
    },
    **{f"stats_{name}": name for name in ("summary", "differences", "networks", "morris", "sobol")},
    **{
        f"stats_{name}": "diagnostics"
        for name in ("segmented", "functional_response", "polynomial", "loess")
    },
    "run": "landscape",
    "equilibria": None,
}


@pytest.mark.parametrize("name", PLOTS)
def test_a_stored_result_opens_whole_exports_and_draws(name, tmp_path):
    result = ac.load(STORED / f"{name}.nc")
    bare = xr.load_dataset(STORED / f"{name}.nc", decode_timedelta=False)
    assert bare.attrs["alarmcall_format"] == 1
    xr.testing.assert_equal(result[list(bare.data_vars)], bare)
    assert bare.attrs["alarmcall_kind"] in ac.describe(result) and ac.recipe_of(result)
    ac.save_csv(result, tmp_path / "table.csv")
    assert len((tmp_path / "table.csv").read_text().splitlines()) > 1
    if PLOTS[name]:
        ac.plots.save_figure(
            getattr(ac.plots, PLOTS[name])(result), tmp_path / "figure.png", dpi=40
        )
        assert (tmp_path / "figure.png").stat().st_size > 1000


@pytest.mark.parametrize(
    ("verb", "options", "names"),
    [
        ("equilibria", [], ["density", "eigenvalue_real"]),
        ("diagram", ["vary"], ["special_parameter", "special_density"]),
        ("regimes", ["vary", "grid"], ["stable_count"]),
    ],
)
def test_a_stored_recipe_still_gives_its_result(verb, options, names):
    old = ac.load(STORED / f"{verb}.nc")
    recipe = ac.recipe_of(old)
    new = getattr(ac, verb)(old, **{key: recipe[key] for key in ("parameters", "seed", *options)})
    xr.testing.assert_allclose(new[names], old[names], rtol=1e-9)
