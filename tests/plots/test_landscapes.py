import matplotlib.pyplot as plt
import numpy as np
import pytest
from PIL import Image

import alarmcall
from alarmcall import plots


@pytest.fixture(autouse=True)
def close_figures():
    plt.switch_backend("Agg")
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def result():
    parameters = {"cycles": 4, "group_living": True}
    return alarmcall.run("toth2023", seed=1, parameters=parameters, snapshots=[2, 3, 4])


def test_census_draws_the_counts(result):
    prey, kills = plots.census(result, variables=["prey", "kills"]).lines
    np.testing.assert_array_equal(prey.get_ydata(), result.prey)
    np.testing.assert_array_equal(kills.get_ydata(), result.kills[1:])
    with pytest.raises(alarmcall.InputError, match="Did you mean 'kills'"):
        plots.census(result, variables="kill")


def test_landscape_shows_every_link_and_individual(result):
    links, *prey, predators = plots.landscape(result, cycle=3).collections
    segments = np.array(links.get_segments())
    assert np.linalg.norm(segments[:, 0] - segments[:, 1], axis=1).max() <= 3
    across = ((segments < 0) | (segments > 80)).any(axis=(1, 2)).sum()
    assert across > 0
    assert len(segments) - across / 2 == alarmcall.detection_network(result, 3).ecount()
    assert len(predators.get_offsets()) == result.predators_at_hunt[3]
    # The outermost disc on a spot has the area of all the prey there.
    outermost = {}
    for discs in prey:
        outermost |= zip(map(tuple, discs.get_offsets()), discs.get_sizes(), strict=True)
    one = min(outermost.values())
    assert sum(outermost.values()) / one == pytest.approx(result.prey_at_hunt[3])


def test_an_empty_landscape_is_drawn():
    nobody = {"initial_prey": 0, "initial_predators": 0, "cycles": 1}
    ax = plots.landscape(alarmcall.run("toth2022", seed=1, parameters=nobody, snapshots=1))
    ax.figure.canvas.draw()
    assert [len(each.get_offsets()) for each in ax.collections[1:]] == [0] * 4


def test_animation_has_a_frame_for_each_snapshot(result, tmp_path):
    plots.animation(result, path=tmp_path / "run.gif", dpi=30)
    with Image.open(tmp_path / "run.gif") as film:
        assert film.n_frames == 3
    with pytest.raises(alarmcall.InputError, match=r"\.gif"):
        plots.animation(result, path=tmp_path / "run.png")


def test_a_missing_snapshot_is_explained(result):
    with pytest.raises(alarmcall.InputError, match="only of 2, 3, 4"):
        plots.landscape(result, cycle=1)
    with pytest.raises(alarmcall.InputError, match="snapshots='last'"):
        plots.landscape(alarmcall.run("toth2022", seed=1, parameters={"cycles": 1}))
