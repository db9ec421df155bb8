"""Timing a diagram here and in the first release, which is taken from git's history.

Run alone, it does one job in this process and prints its time and its special points.
"""

import io
import json
import os
import resource
import subprocess
import sys
import tarfile
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[1]
RELEASE = "eb262f2"


def competitors(size):
    """Lotka-Volterra competitors with random coefficients, all scaled by s."""
    import alarmcall as ac

    matrix, species = np.random.default_rng(size).uniform(0, 1, (size, size)), range(size)
    rivals = [" + ".join(f"{matrix[i, j]:.2f}*x{j}" for j in species if j != i) for i in species]
    equations = {f"x{i}": f"x{i}*(1 - x{i} - s*({rivals[i]}))" for i in species}
    return ac.Model(equations, {"s": 1}), {"s": (0.2, 2)}


def five_unequal():
    """Gil's model, with each parameter up to a fifth away from its default."""
    import alarmcall as ac

    model, rng = ac.n_species(5, equal=False), np.random.default_rng(1)
    values = {name: round(x * rng.uniform(0.8, 1.2), 5) for name, x in model.parameters.items()}
    return model.replace(parameters=values), {"p1": (0.5, 5)}


def five_at_defaults():
    """The same with its defaults, whose symmetry gives nearly four times as many branches."""
    import alarmcall as ac

    return ac.n_species(5, equal=False), {"p1": (0.5, 5)}


JOBS = {
    "five": five_unequal,
    "five-defaults": five_at_defaults,
    "eight": lambda: (ROOT / "tests/data/cases/models/eight-competitors.toml", {"s": (0.2, 2)}),
    "ten": lambda: competitors(10),
}


@contextmanager
def released_source():
    """A folder that holds the release's package."""
    command = ["git", "archive", RELEASE, "src"]
    archive = subprocess.run(command, cwd=ROOT, check=True, capture_output=True).stdout
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder, filter="data")
        yield Path(folder, "src")


def measure(job, source=ROOT / "src"):
    """Do a job in a fresh process."""
    env = os.environ | {"PYTHONPATH": str(source), "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, __file__, job]
    found = json.loads(subprocess.run(command, env=env, check=True, stdout=subprocess.PIPE).stdout)
    assert Path(found["package"]).is_relative_to(source), "An installed copy was timed."
    return found


def compare(job, turns):
    """Print the times of both versions, and check that their answers are the same."""
    # Once untimed, so that the C compiler is left out. The median does that for the release.
    measure(job)
    with released_source() as source:
        pairs = [(measure(job, source), measure(job)) for _ in range(turns)]
    old, new = (np.median([each["seconds"] for each in side]) for side in zip(*pairs, strict=True))
    print(f"{job}: {old:.1f} s in the release, {new:.1f} s here, {old / new:.1f} times faster")
    for old, new in pairs:
        assert old["complete"] and new["complete"] and old["branches"] == new["branches"]
        assert old["kinds"] == new["kinds"]
        np.testing.assert_allclose(new["values"], old["values"], rtol=1e-9)


def main(job):
    import alarmcall as ac

    # The small diagram does the imports.
    ac.diagram("single-species", {"p": (0.5, 3)})
    model, vary = JOBS[job]()
    began = time.perf_counter()
    found = ac.diagram(model, vary)
    report = {
        "seconds": time.perf_counter() - began,
        "megabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
        "complete": bool(found.attrs["complete"]),
        "package": ac.__file__,
        "branches": found.branch_community.values.tolist(),
        "kinds": found.special_kind.values.tolist(),
        "values": found.special_parameter.values.tolist(),
    }
    print(json.dumps(report))


if __name__ == "__main__" and len(sys.argv) > 1:
    main(sys.argv[1])
