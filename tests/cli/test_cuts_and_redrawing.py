import json
from pathlib import Path

import pytest

import alarmcall as ac
from alarmcall.cli.main import main

STORED = Path(__file__).parents[1] / "data" / "format1"
# Species i persists where k > i.
LADDER = "[parameters]\nk = 2.5\n[equations]\n" + "".join(
    f'x{i} = "x{i}*(k - {i} - x{i})"\n' for i in range(1, 5)
)


@pytest.fixture
def command(capsys):
    def run(*words, status=0):
        assert main([str(word) for word in words]) == status
        printed = capsys.readouterr()
        return printed.err if status else printed.out

    return run


@pytest.fixture(scope="module")
def ladder(tmp_path_factory):
    (model := tmp_path_factory.mktemp("ladder") / "ladder.toml").write_text(LADDER)
    saved = model.with_suffix(".nc")
    words = ["diagram", str(model), "--vary", "k=0.5:5", "--stable-only", "--states", "x1"]
    assert main([*words, "-o", str(saved)]) == 0
    return saved


def test_what_is_saved_is_whole_and_a_crowded_table_names_the_cuts(ladder, command):
    assert dict(ac.load(ladder).sizes).items() >= {"branch": 16, "state": 4}.items()
    text = command("diagram", ladder)
    assert "--stable-only" in text and "--states" in text and "equilibria only" in text


def test_stable_only_keeps_what_attracts_and_the_points_at_its_ends(ladder, command):
    found = json.loads(command("diagram", ladder, "--stable-only", "--json"))
    assert len(found["branches"]) == 5
    assert [p["parameters"]["k"] for p in found["special_points"]] == pytest.approx([1, 2, 3, 4])
    text = command("diagram", ladder, "--stable-only")
    assert "nowhere" not in text and "Left out, as unstable: 11 branches" in text


def test_states_chooses_the_columns(ladder, command):
    found = json.loads(command("diagram", ladder, "--states", "x4, x2", "--json"))
    assert all(list(p["state"]) == ["x4", "x2"] for p in found["special_points"])
    # Of the four communities without either, two are stable somewhere.
    assert len(found["branches"]) == 14
    text = command("diagram", ladder, "--states", "x4")
    (header,) = [line.split() for line in text.splitlines() if line.startswith("point")]
    assert header == ["point", "kind", "k", "x4"]


def test_equilibria_are_cut_alike(ladder, command):
    words = ["equilibria", ladder.with_suffix(".toml"), "--stable-only", "--states", "x2"]
    (only,) = json.loads(command(*words, "--json"))["equilibria"]
    assert only["state"] == {"x2": pytest.approx(0.5)}
    assert "3 of 4 equilibria" in command(*words)


@pytest.mark.parametrize("verb", ["diagram", "regimes"])
def test_a_result_of_the_first_release_is_printed_and_drawn(verb, command, tmp_path):
    text = command(verb, STORED / f"{verb}.nc", "--plot", tmp_path / "again.png")
    stored = ac.load(STORED / f"{verb}.nc")
    assert all(label in text for label in stored.special_label.values)
    assert (tmp_path / "again.png").stat().st_size > 10_000
    found = json.loads(command(verb, STORED / f"{verb}.nc", "--json"))
    assert len(found["special_points"]) == stored.sizes["special"]
    assert bool(found["looked_for"]) == (stored.sizes["state"] > 1)


def test_bad_cuts_and_files_are_named(ladder, command, tmp_path):
    assert "x1" in command("diagram", ladder, "--states", "x11", status=2)
    assert "takes names" in command("diagram", ladder, "--states", ",", status=2)
    assert "--set cannot change" in command("diagram", ladder, "--set", "k=1", status=2)
    assert "overwritten" in command("diagram", ladder, "-o", ladder, status=2)
    assert "kind 'diagram'" in command("regimes", ladder, status=2)
    ac.save(ac.load(ladder).drop_vars("special_density"), tmp_path / "part.nc")
    assert "only part" in command("diagram", tmp_path / "part.nc", status=2)


def test_negative_equilibria_bring_the_offer_of_densities(command, tmp_path):
    (model := tmp_path / "logistic.ode").write_text("par k=-1\nn'=n*(k-n)\n")
    assert "--densities" in command("equilibria", model)
    assert "--densities" in command("diagram", model, "--vary", "k=-1:1")
    found = json.loads(command("diagram", model, "--vary", "k=-1:1", "--densities", "--json"))
    assert not found["notes"] and min(min(b["state"]["n"]) for b in found["branches"]) == 0
