"""The default two-species diagram as one would script it in PyDSTool, seeded by hand.

It is the baseline of diagram_speed.py. It prints the seconds of its import and of each repeat.
"""

import contextlib
import io
import json
import sys
import time

from alarmcall.continuation.engines.pydstool_shim import import_pydstool

RISK = {"x": "(1 + bw*x + bb*y)", "y": "(1 + bw*y + bb*x)"}
GROWTH = {
    "x": f"(r*(1 - aw*x - ab*y) - p/{RISK['x']})",
    "y": f"(r*(1 - aw*y - ab*x) - p/{RISK['y']})",
}
JACOBIAN = (
    f"[[{GROWTH['x']} + x*(p*bw/pow({RISK['x']}, 2) - r*aw), x*(p*bb/pow({RISK['x']}, 2) - r*ab)],"
    f" [y*(p*bb/pow({RISK['y']}, 2) - r*ab), {GROWTH['y']} + y*(p*bw/pow({RISK['y']}, 2) - r*aw)]]"
)
# Each branch's start (x, y, p), direction and longest step. The steps give about a hundred
# points to a branch, as in alarmcall's diagram.
SEEDS = {
    "extinct": ((0, 0, 0.501), (0, 0, 1), 0.05),
    "first": ((95.24, 0, 0.501), (-1, 0, 0.1), 1.0),
    "second": ((0, 95.24, 0.501), (0, -1, 0.1), 1.0),
    "diagonal": ((45.7, 45.7, 0.501), (-1, -1, 0.2), 0.65),
    "above": ((37.2, 38.19, 2.1728), (-1, 1, 0), 0.5),
    "below": ((38.19, 37.2, 2.1728), (1, -1, 0), 0.5),
}


def diagram(pds):
    model = pds.args(name="two_species", varspecs={n: f"{n}*{g}" for n, g in GROWTH.items()})
    model.pars = {"r": 1, "aw": 0.01, "ab": 0.011, "bw": 0.1, "bb": 0.15, "p": 0.5}
    model.fnspecs = {"Jacobian": (["t", "x", "y"], JACOBIAN)}
    model.ics, model.tdata = {"x": 0, "y": 0}, [0, 1]
    model.pdomain, model.xdomain = {"p": [0.5, 5]}, {"x": [-0.01, 200], "y": [-0.01, 200]}
    pycont, points = pds.ContClass(pds.Generator.Vode_ODEsystem(model)), 0
    for name, (start, direction, step) in SEEDS.items():
        curve = pds.args(name=name, type="EP-C", freepars=["p"], verbosity=0, SaveEigen=True)
        curve.initpoint = dict(zip("xyp", start, strict=True))
        length = sum(each**2 for each in direction) ** 0.5
        curve.initdirec = {n: each / length for n, each in zip("xyp", direction, strict=True)}
        curve.MaxNumPoints, curve.StepSize, curve.MaxStepSize = 400, step / 2, step
        # On the extinct branch PyDSTool raises when it lands on the double eigenvalue.
        curve.LocBifPoints = ["B"] if name == "extinct" else ["LP", "BP", "H", "B"]
        curve.StopAtPoints = ["B"]
        pycont.newCurve(curve)
        pycont[name].forward()
        points += len(pycont[name].sol)
    return points


if __name__ == "__main__":
    began = time.perf_counter()
    pydstool = import_pydstool()
    report = {"import": time.perf_counter() - began, "repeats": []}
    for _ in range(int(sys.argv[1])):
        began = time.perf_counter()
        with contextlib.redirect_stdout(io.StringIO()):
            report["points"] = diagram(pydstool)
        report["repeats"].append(time.perf_counter() - began)
    print(json.dumps(report))
