"""What the continuation tests share."""

import json
import math
from pathlib import Path

import numpy as np

import alarmcall as ac
from alarmcall.models.gil.known_points import known_points

DATA = Path(__file__).with_name("data")
REAL = (-math.inf, math.inf)

# The four symmetric sets of Gil et al. 2019, Appendix S3.
PAPER_SETS = [
    dict(alpha=0.013, alpha_tilde=0.012, b=0.016, b_tilde=0.008),
    dict(alpha=0.010, alpha_tilde=0.012, b=0.010, b_tilde=0.100),
    dict(alpha=0.011, alpha_tilde=0.010, b=0.180, b_tilde=0.150),
    dict(alpha=0.010, alpha_tilde=0.011, b=0.100, b_tilde=0.150),
]
OSCILLATING = dict(alpha11=0.0066, alpha12=0.0065, alpha21=0.02, alpha22=0.0097, p2=1.874)
OSCILLATING |= dict(b11=0.12, b12=0.119, b21=0.083, b22=0.065)


def reference(name):
    return json.loads((DATA / f"{name}.json").read_text())


def classic(name):
    """One of AUTO's demonstration problems, as a model and its runs."""
    problem = next(p for p in reference("classic_problems")["problems"] if p["name"] == name)
    bounds = dict.fromkeys(problem["variables"], REAL)
    model = ac.Model(problem["equations"], problem["params"], bounds=bounds, name=name)
    return model, problem["runs"]


def signed(equation, **parameters):
    return ac.Model({"x": equation}, parameters or {"p": 0.0}, bounds={"x": REAL})


def specials(result, kind=None):
    """The parameter values of a diagram's special points."""
    values = result.special_parameter.values
    return values if kind is None else values[result.special_kind.values == kind]


def branches(result):
    """Each branch as its community, parameter values, densities and stability."""
    for i, community in enumerate(result.branch_community.values):
        part = result.isel(point=result.point_branch.values == i)
        yield community, part.parameter.values, part.density.values, part.stable.values


def assert_matches_closed_forms(result, parameters):
    """The special points are those known in closed form: none missing, none extra."""
    assert result.attrs["complete"], result.attrs["gaps"]
    model, (low, high) = ac.load_model(result), result.attrs["range"]
    known = known_points(model, model.values(parameters), result.attrs["varied"])
    known = [point for point in known if low <= point.value <= high]
    assert sorted(result.special_kind.values) == sorted(point.kind for point in known)
    for point in known:
        state = np.array([point.state[name] for name in model.states])
        same = np.isclose(result.special_density.values, state, rtol=1e-6, atol=0).all(axis=1)
        same &= np.isclose(specials(result), point.value, rtol=1e-9, atol=0)
        assert point.kind in result.special_kind.values[same], point
