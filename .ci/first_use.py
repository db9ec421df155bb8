"""A diagram, an ensemble and a regression from an installed alarmcall, with no main guard."""

import os
import sys
from pathlib import Path

import alarmcall

diagram = alarmcall.diagram("two-species", {"p": (0.5, 5)})
assert diagram.engine == os.environ["EXPECTED_ENGINE"]
assert abs(diagram.special_parameter.max() - 3.4971904761904766) < 1e-12
alarmcall.plots.save_figure(alarmcall.plots.diagram(diagram), "diagram.png")

design = {"model": "toth2022", "seed": 1, "replicates": 4, "parameters": {"cycles": 20}}
design["vary"] = {"p_detect": [0.1, 0.3, 0.5, 0.7, 0.9]}
cube = alarmcall.ensemble(design, "cube.nc", workers=2, overwrite=True)
fit = alarmcall.stats.polynomial("cube.nc", x="p_detect", y="prey", degree=1)
assert fit.coefficients.values.ravel()[1] > 0
print(f"Python {sys.version.split()[0]}, {diagram.engine}: {cube.prey.size} runs and a fit")

if "--and-as-notebook" in sys.argv:
    import nbclient
    import nbformat

    cell = nbformat.v4.new_code_cell(Path(__file__).read_text(encoding="utf-8"))
    notebook = nbclient.execute(nbformat.v4.new_notebook(cells=[cell]), timeout=600)
    print("In a notebook:", *(each.get("text", "").strip() for each in notebook.cells[0].outputs))
