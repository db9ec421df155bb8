"""Run each verb of the installed command, and check what it says. Name verbs to run only those.

A verb with no check here fails, so that none goes untried with the oldest libraries.
"""

import contextlib
import json
import math
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
import traceback
import urllib.request
from pathlib import Path

import alarmcall
from alarmcall.cli.main import VERBS

STORED = Path(__file__).resolve().parents[1] / "tests" / "data" / "format1"
COMMAND = [sys.executable, "-m", "alarmcall"]

# Rosenzweig and MacArthur's model. The prey settle at 1, and cycles begin at K = 3.
PREDATION = """
[equations]
R = "R*(1 - R/K) - R*C/(1 + R)"
C = "R*C/(1 + R) - m*C"

[parameters]
K = 2
m = 0.5
"""


def printed(line, **variables):
    command, env = [*COMMAND, *line.split()], os.environ | {"ALARMCALL_PROGRESS": "0"} | variables
    return subprocess.check_output(command, env=env, text=True, timeout=900)


def answer(line, **variables):
    return json.loads(printed(f"{line} --json", **variables))


def has_point(diagram, kind, name, value):
    found = [each["parameters"][name] for each in diagram["special_points"] if each["kind"] == kind]
    return any(math.isclose(each, value, rel_tol=1e-8) for each in found)


def check_models():
    Path("copy.toml").write_text(printed("models two-species"), encoding="utf-8")
    assert alarmcall.load_model("copy.toml").states == ("N1", "N2")


def check_equilibria():
    found = answer("equilibria predation.toml")["equilibria"]
    assert [round(each["state"]["R"], 9) for each in found if each["stability"] == "stable"] == [1]


def check_diagram():
    line = "diagram predation.toml --vary K=0.5:4 --cycles"
    for engine, variables in (("auto07p", {}), ("pydstool", {"AUTO_DIR": "no-auto"})):
        found = answer(f"{line} --plot d.png -o d.nc", **variables)
        stored = alarmcall.load("d.nc")
        assert stored.engine == engine and "family_end" in stored
        assert has_point(found, "transcritical", "K", 1) and has_point(found, "hopf", "K", 3)


def check_regimes():
    printed("regimes predation.toml --vary K=0.5:6 --vary m=0.2:0.8 --grid 30 --plot r.pdf -o r.nc")
    assert alarmcall.load("r.nc").complete


def check_attractors():
    found = answer("attractors predation.toml --set K=4")["attractors"]
    assert [each["kind"] for each in found] == ["cycle"]


def check_portrait():
    printed("portrait predation.toml --grid 12 --plot p.svg -o p.nc")
    assert alarmcall.load("p.nc").alarmcall_kind == "portrait"


def check_facilitation():
    printed("facilitation two-stage-juvenile-limited --vary m_A=0:6 --plot f.png -o f.nc")
    assert alarmcall.load("f.nc").alarmcall_kind == "facilitation"


def check_simulate():
    line = "simulate predation.toml --initial R=1.5 --initial C=1 --until 500"
    assert math.isclose(answer(f"{line} --plot s.png")["state"]["R"][-1], 1, rel_tol=1e-6)
    printed(f"{line} --noise m:sd=0.01 --sweep K=2,2.5 --transient 200 --plot s.png -o s.nc")
    assert abs(alarmcall.load("s.nc").R.sel(statistic="mean") - 1).max() < 0.05


def check_ensemble():
    # Stored runs must come out the same, their rewired networks and Sobol samples included.
    for name in ("grid", "scenarios", "morris", "sobol"):
        old = alarmcall.load(shutil.copy(STORED / f"ensemble_{name}.nc", "old.nc"))
        new = alarmcall.ensemble(json.loads(old.recipe), workers=1)
        for each in old.data_vars:
            assert not (abs(new[each] * 1.0 - old[each]) > 1e-9).any(), (name, each)
    Path("design.toml").write_text('model = "toth2023"\nreplicates = 4\nrecord = ["networks"]')
    assert answer("ensemble design.toml -o e.nc --workers 2")["computed"] == 4


def check_tipping():
    found = answer(
        "tipping toth2023 --vary p_kill=0.5:0.9 --set p_detect=0.3 --set p_isi=0.9 "
        "--set p_random=0 --plot t.png -o t.nc"
    )
    assert "fold" in [each["kind"] for each in found["special_points"]]


def check_explore():
    printed("diagram single-species --vary p=0:3 --plot d.html")
    assert "Bokeh" in Path("d.html").read_text(encoding="utf-8")
    command = [*COMMAND, "explore", "single-species", "--vary", "p=0:3", "--no-browser"]
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            address = re.search(r"http://127\.0\.0\.1:\S+", server.stdout.readline())[0]
            with direct.open(address, timeout=300) as page:
                assert b"Bokeh" in page.read()
        finally:
            server.terminate()
    assert server.returncode == 0


def check_show():
    shutil.copy(STORED / "ensemble_grid.nc", "grid.nc")
    printed("show grid.nc --csv runs.csv")
    assert len(Path("runs.csv").read_text().splitlines()) == alarmcall.load("grid.nc").seed.size + 1


def check_stats():
    rows = [f"{x},{min(x, 20) // 2 + x % 3 // 2}" for x in range(2, 42)]
    Path("trials.csv").write_text("\n".join(["x,y", *rows]))
    for name in ("polynomial", "segmented", "loess"):
        printed(f"stats {name} trials.csv --x x --y y --plot {name}.png")
    printed("stats functional-response trials.csv --density x --eaten y --plot response.png")
    for name, cube in (("summary", "grid"), ("morris", "morris"), ("sobol", "sobol")):
        shutil.copy(STORED / f"ensemble_{cube}.nc", "cube.nc")
        printed(f"stats {name} cube.nc --plot {name}.png")


def main(verbs):
    failed = []
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("predation.toml").write_text(PREDATION)
        for verb in verbs:
            began = time.monotonic()
            try:
                globals()[f"check_{verb}"]()
            except Exception:
                traceback.print_exc()
                failed.append(verb)
            print(f"{verb}: {time.monotonic() - began:.0f} s", flush=True)
    sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)


if __name__ == "__main__":
    main(sys.argv[1:] or VERBS)
