"""The surface, its special points and the later rounds, on holds that are drawn from known laws."""

import re

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from alarmcall.tipping_points.branches import joints, split_at_folds, zero_curves
from alarmcall.tipping_points.notes import diagram_notes, fold_verdict, gaps
from alarmcall.tipping_points.ranges import Range
from alarmcall.tipping_points.survey import survey


def gil(risk, prey, capacity=300):
    """Rare prey stop growing at 0.5. The fold is at 0.9, with 0.4 of the capacity."""
    return 0.5 * (1 - prey / capacity) - risk / (1 + 5 * prey / capacity)


def budworm(rate, prey):
    return rate * (1 - prey / 1000) - (prey / 100) / (1 + (prey / 100) ** 2)


def budworm_folds():
    def rate(prey):
        return (prey / 100) / (1 + (prey / 100) ** 2) / (1 - prey / 1000)

    upper = minimize_scalar(rate, bounds=(300, 800))
    return upper.fun, -minimize_scalar(lambda prey: -rate(prey), bounds=(20, 300)).fun


@pytest.fixture
def surveyed(drawn_holds):
    def make(log_growth, low, high, top, seed=0, effort=0.25):
        return survey(drawn_holds(Range("p", low, high), log_growth, seed), top, 20, effort)

    return make


def assert_near(special, kind, truth):
    """Within twice the 95% interval, which chance passes once in ten thousand times."""
    assert special.kind == kind
    assert abs(special.value - truth) < np.ptp(special.interval)


def test_two_folds_and_three_branches(surveyed):
    found = surveyed(budworm, 0.2, 0.9, 1200)
    for special, truth in zip(found.diagram.specials, budworm_folds(), strict=True):
        assert_near(special, "fold", truth)
    assert [branch.is_threshold for branch in found.diagram.branches] == [False, True, False]


def test_later_rounds_go_to_the_special_points(surveyed):
    found = surveyed(gil, 0.3, 1.1, 350)
    rare, fold = found.diagram.specials
    assert_near(rare, "transcritical", 0.5)
    assert_near(fold, "fold", 0.9)
    later = found.holds.value[found.holds.round > 0]
    assert np.mean(np.minimum(abs(later - 0.5), abs(later - 0.9)) < 0.08) > 0.6


def test_a_top_that_is_too_low_is_raised(surveyed):
    stable, _ = surveyed(gil, 0.3, 1.1, 100).diagram.branches
    assert gil(stable.value, stable.prey) == pytest.approx(0, abs=0.02)
    assert stable.value[0] == 0.3


def test_the_top_is_raised_where_growth_is_within_noise_of_one(surveyed):
    found = surveyed(lambda p, prey: 0.73 - p - prey / 5000, 0.69, 0.77, 166, effort=0.1)
    assert found.surface.top > 200 and not list(gaps(found))
    assert min(branch.value[0] for branch in found.diagram.branches) == 0.69


def test_a_branch_above_all_that_can_be_held_is_a_gap(surveyed):
    (gap,) = gaps(surveyed(lambda p, prey: p - prey / 5000, 0.2, 0.6, 1500, effort=0.1))
    assert "to 0.6 the prey still grow at 1,950" in gap


def test_growth_that_only_falls_has_no_fold(surveyed):
    found = surveyed(lambda p, prey: 0.7 * (1 - prey / 800) - p, 0.3, 0.9, 600)
    (rare,) = found.diagram.specials
    assert_near(rare, "transcritical", 0.7)
    assert "No fold was found in this range." in diagram_notes(found)


def test_prey_that_never_last_are_told_where_they_come_closest(surveyed):
    (note,) = diagram_notes(surveyed(gil, 1.2, 1.5, 350))
    best = re.search(r"every density.* by ([\d.]+) in a cycle, at p = 1.2 with (\d+) prey", note)
    # ln G peaks where (1 + N/60)² = 12.
    assert float(best[1]) == pytest.approx(np.exp(gil(1.2, 148)), abs=0.01)
    assert int(best[2]) == pytest.approx(148, abs=30)


def test_a_fold_too_slight_to_show_is_not_drawn(surveyed):
    def slight(p, prey):
        """The hump of growth is under 0.001 high."""
        return 0.5 * (1 - prey / 400) - p / (1 + prey / 370)

    verdicts = []
    for seed in range(3):
        found = surveyed(slight, 0.3, 0.8, 350, seed, effort=0.1)
        assert not any(branch.is_threshold for branch in found.diagram.branches)
        verdicts.append(fold_verdict(found))
    assert "found" not in verdicts and "hidden" in verdicts


def test_a_fold_at_the_edge_is_not_passed_over(surveyed):
    notes = " ".join(diagram_notes(surveyed(gil, 0.6, 0.9, 350)))
    assert "Widen the range" in notes and "No fold" not in notes


def test_rare_means_alone_where_growth_jumps_among_the_first_few(surveyed):
    def diluted(p, prey):
        return 0.75 * (1 - prey / 800) - p * min(1, max(0.6, 5 / prey))

    found = surveyed(diluted, 0.5, 1.0, 600, effort=1)
    assert found.surface.rare == 1
    (rare,) = [each for each in found.diagram.specials if each.kind == "transcritical"]
    assert_near(rare, "transcritical", 0.75)
    assert np.ptp(rare.interval) < 0.1


def test_a_closed_curve_has_two_folds():
    x = np.linspace(-2, 2, 201)
    (curve,) = zero_curves(x, x + 0.003, 1 - np.add.outer(x**2, x**2))
    np.testing.assert_allclose(sorted(p[0] for p in joints(split_at_folds(curve))), [-1, 1], 1e-3)


@pytest.mark.extensive
def test_intervals_cover_the_truth_at_the_usual_effort(surveyed):
    covered = np.zeros(3, int)
    for seed in range(100):
        rare, fold = surveyed(gil, 0.3, 1.1, 350, seed, effort=1).diagram.specials
        pairs = (rare.interval, 0.5), (fold.interval, 0.9), (fold.prey_interval, 120)
        covered += [low <= truth <= high for (low, high), truth in pairs]
    print("Of 100, covered (transcritical, fold, prey at the fold):", covered)
    # With a true cover of 95%, fewer than 89 come once in 230 times.
    assert covered.min() >= 89
