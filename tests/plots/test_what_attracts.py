"""The rows of "what attracts", and the labels that tie a figure to the table."""

import numpy as np
import pytest

import alarmcall as ac
from alarmcall.cli.diagram_table import _stable_spans
from alarmcall.plots.annotation import shared_label
from alarmcall.plots.persistence import spans
from alarmcall.plots.strip import _caption


def test_alternative_states_of_one_community_have_a_row_each():
    # With u = x - 3 the rate is p + u - u³, whose folds are at p = ±2/√27.
    result = ac.diagram(ac.Model({"x": "p + (x - 3) - (x - 3)^3"}, {"p": 0}), {"p": (-1, 1)})
    rows, fold = spans(result), 2 / np.sqrt(27)
    np.testing.assert_allclose([(row.low, row.high) for row in rows], [(-1, fold), (-fold, 1)])
    assert _caption("x", "equilibrium", rows) == "equilibrium, -1 to 1"


@pytest.mark.parametrize(("is_loop", "said"), [(True, "1 to 3"), (False, "2 to 3, 1 to 2")])
def test_a_loop_is_not_cut_where_it_was_found(is_loop, said):
    values, stable = np.array([2, 3, 2, 1, 2]), np.array([True, False, False, False, True])
    assert _stable_spans(values, stable, is_loop) == said


def test_labels_without_numbers_are_said_once():
    assert shared_label(["PD", "CF", "PD"]) == "CF, PD"
    assert shared_label(["PD", "PD1", "PD2"]) == "PD, PD1, PD2"
