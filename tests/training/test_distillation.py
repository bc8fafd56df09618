"""The fast paths of distillation, against naive versions."""

import numpy as np
import pytest

from forest_garrote.training.distillation import bitsets, stepwise
from forest_garrote.training.distillation.curves import _ridge, fit_curves
from forest_garrote.training.distillation.levels import fit_levels
from forest_garrote.training.distillation.points import draw_points
from forest_garrote.training.garrote.rules import CUT_MASK, NONE, VARIABLE_SHIFT
from tests.samples import binned, numbers


@pytest.fixture(params=range(3))
def rng(request):
    return np.random.default_rng(request.param)


def random_rules(rng, n_rules=40):
    """Their conditions, the points, and whether each rule holds at each point."""
    points = rng.integers(20, size=(4, 256)).astype(np.uint16)
    rules = np.full((n_rules, 3), NONE)
    for rule in rules:
        variables = np.sort(rng.choice(4, rng.integers(1, 4), replace=False))
        cuts = rng.integers(4, 32, len(variables))
        rule[: len(variables)] = (variables << VARIABLE_SHIFT) + cuts

    def holds(condition):
        return (points[condition >> VARIABLE_SHIFT] > (condition >> 1 & CUT_MASK)) == condition & 1

    return rules, points, np.array([np.all([*map(holds, r[r != NONE])], axis=0) for r in rules])


def test_sets_of_bits_agree_with_a_table_of_truths(rng):
    rules, points, truth = random_rules(rng)
    sets, values, weights = bitsets.where_hold(rules, points), rng.random(256), rng.random(40)
    np.testing.assert_allclose(
        bitsets.covariances(sets, sets), np.cov(truth, bias=True), atol=1e-12
    )
    np.testing.assert_allclose(bitsets.sum_over(sets, values), truth @ values)
    np.testing.assert_allclose(bitsets.add_up(sets, weights), weights @ truth)
    for own, holds in zip(sets, truth, strict=True):
        assert bitsets.members(own, np.empty(256, np.int64)).tolist() == [*np.flatnonzero(holds)]


class Problem:
    """Least squares on random rules, which is solved afresh for each question."""

    def __init__(self, rng):
        truth = random_rules(rng)[2]
        self.gram = np.cov(truth, bias=True) + 1e-3 * np.eye(40)
        goal = rng.normal(size=40) @ truth + rng.normal(size=256)
        self.products = truth @ (goal - goal.mean()) / 256

    def weights(self, used):
        return np.linalg.solve(self.gram[np.ix_(used, used)], self.products[used])

    def explained(self, used):
        return self.weights(used) @ self.products[used] if len(used) else 0.0


def test_forward_selection_takes_what_refitting_would(rng):
    problem, penalties = Problem(rng), rng.uniform(0.005, 0.02, 40)
    patterns = np.tile(rng.integers(6, size=40), (2, 1))
    used = []
    while True:
        openings = np.where(np.isin(patterns[0], patterns[0, used]), 0, 0.05)
        ratios = {
            rule: (problem.explained([*used, rule]) - problem.explained(used)) / price
            for rule, price in enumerate(penalties + openings)
            if rule not in used
        }
        if max(ratios.values()) <= 1:
            break
        used.append(max(ratios, key=ratios.get))
    chosen = stepwise.select_forward(
        problem.gram, problem.products, penalties, patterns, np.full(6, 0.05)
    )
    assert 5 < len(used) < 40
    assert chosen.tolist() == used


def test_backward_elimination_drops_what_refitting_would(rng):
    problem, penalties, used = Problem(rng), rng.uniform(0.005, 0.02, 40), list(range(40))

    def loss_without(dropped):
        return problem.explained(used) - problem.explained([r for r in used if r not in dropped])

    def ratios():
        """A rule whose weight has changed its sign counts as a loss."""
        turns = np.sign(problem.weights(used)) * signs[used]
        return {
            r: turn * loss_without([r]) / penalties[r] for r, turn in zip(used, turns, strict=True)
        }

    signs = np.sign(problem.weights(used)) * np.where(np.arange(40) < 3, -1, 1)
    while min((found := ratios()).values()) < 1:
        used.remove(min(found, key=found.get))
    inverse, is_kept = np.ascontiguousarray(np.linalg.inv(problem.gram)), np.ones(40, bool)
    weights = inverse @ problem.products
    stepwise.drop_cheap(inverse, weights, is_kept, penalties * signs)
    kept = np.flatnonzero(is_kept)
    assert 5 < len(used) < 40
    assert kept.tolist() == used
    np.testing.assert_allclose(weights[kept], problem.weights(used))
    patterns = np.arange(len(kept)) % 3
    np.testing.assert_allclose(
        stepwise.measure_gains(inverse, weights, kept, patterns),
        [loss_without(kept[patterns == pattern]) for pattern in range(3)],
    )


@pytest.mark.parametrize("n_terms", [5, 60])
def test_the_ridge_leaves_each_row_out_as_refitting_would(n_terms, monkeypatch):
    monkeypatch.setattr("forest_garrote.training.distillation.curves._PENALTIES", [3.0])
    rng = np.random.default_rng(0)
    design, goals = rng.normal(size=(n_terms, 30)), rng.normal(size=(1, 30))
    design, goals = design - design.mean(axis=1, keepdims=True), goals - goals.mean()

    def solve(rows):
        full = np.vstack([design[:, rows], np.ones(len(rows))])
        return np.linalg.solve(
            full @ full.T + np.diag([3.0] * n_terms + [0]), full @ goals[0, rows]
        )

    slopes, left_out = _ridge(design, goals)
    without = [solve(np.delete(np.arange(30), row)) @ [*design[:, row], 1] for row in range(30)]
    np.testing.assert_allclose(slopes[0], solve(np.arange(30))[:-1], atol=1e-9)
    np.testing.assert_allclose(left_out[0], without, atol=1e-9)


def test_curves_bend_only_where_they_may():
    X = np.random.default_rng(0).uniform(-1, 1, (300, 2))
    data = binned(X, X[:, 0] ** 2 + X[:, 1])
    errors = [
        data.loss.value(fit_curves(data, np.array([may_bend, False]))[0].scores(data.bins))
        for may_bend in (True, False)
    ]
    assert errors[0] < 0.005 < 0.05 < errors[1]


def test_a_levels_effect_leaves_each_row_out_as_recounting_would(rng):
    codes = rng.integers(12, size=(1, 200)).astype(np.uint16)
    loss = binned(*numbers()).loss
    loss.targets[0] += rng.normal(size=12)[codes[0]]
    (fitted,) = fit_levels(codes, loss, np.zeros((1, 200)))
    for row, code in enumerate(codes[0]):
        others = loss.targets[0, (codes[0] == code) & (np.arange(200) != row)]
        expected = others.sum() / (len(others) + fitted.priors[0]) if code else 0
        assert fitted.left_out[0, row] == pytest.approx(expected)


def test_points_hold_every_row_and_follow_the_weights(rng):
    data = binned(*numbers())
    points = draw_points(data, np.ones(200), 2048, rng).bins
    assert set(map(tuple, data.bins.T.tolist())) < set(map(tuple, points.T.tolist()))
    is_high = data.bins[0] > 100
    leaning = draw_points(data, np.where(is_high, 9.0, 1.0), 2048, rng).bins
    assert np.mean(leaning[0] > 100) > 0.7 > 0.55 > np.mean(points[0] > 100)
