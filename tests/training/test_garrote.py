import itertools

import cvxpy as cp
import numpy as np
import pytest
from sklearn.ensemble import RandomForestRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import lars_path

from forest_garrote import ForestGarroteRegressor, SolverError
from forest_garrote.model.options import Options
from forest_garrote.training import tuning
from forest_garrote.training.ensembles.builtin import BuiltinEnsemble
from forest_garrote.training.garrote import solver as garrote
from forest_garrote.training.garrote.design import StreamedDesign
from forest_garrote.training.garrote.quadratic import solve_with_cvxpy, solve_with_nnls
from forest_garrote.training.garrote.rules import extract_rules
from forest_garrote.training.sampling import Split
from forest_garrote.training.selection import folds
from forest_garrote.training.selection.folds import Fold
from forest_garrote.training.selection.pruning import prune
from tests.samples import QUICK, binned, labels, numbers


def fold_of(n_classes=None, budget=1, n_trees=6):
    X, y = numbers(120)
    weights = np.random.default_rng(0).uniform(0.5, 2, len(y))
    data = binned(X, labels(y, n_classes) if n_classes else y, n_classes, weights)
    options, rows = Options(n_trees=n_trees, max_depth=3, budget=budget), np.arange(len(y))
    trees = BuiltinEnsemble("random_forest", options, data, 1).grow(data, rows, 1)
    rules = extract_rules(trees, data.encoding, options.max_degree)
    return Fold(data, Split(rows, rows[:0]), rules, rules.n_patterns, options)


def plain_optimum(fold, budget):
    """One cvxpy problem over the whole design, written straight from the objective."""
    problem, loss = fold.garrote, fold.garrote.loss
    T, outputs = problem.design.matrix, problem.design.outputs
    gamma, intercept = cp.Variable(len(T), nonneg=True), cp.Variable(len(loss.targets))
    scores = [(T.T * (outputs == k)) @ gamma + intercept[k] for k in range(len(loss.targets))]
    if fold.data.dataset.classes is None:
        per_row = cp.square(loss.targets[0] - scores[0]) / 2
    else:
        total = cp.logistic(scores[0]) if len(scores) == 1 else cp.log_sum_exp(cp.vstack(scores), 0)
        per_row = total - sum(cp.multiply(t, s) for t, s in zip(loss.targets, scores, strict=True))
    objective = loss.weights @ per_row + problem.penalties @ cp.square(gamma) / 2
    return cp.Problem(cp.Minimize(objective), [cp.sum(gamma) <= budget * len(T)]).solve(cp.CLARABEL)


@pytest.mark.parametrize("solver", [solve_with_cvxpy, solve_with_nnls])
@pytest.mark.parametrize("n_classes", [None, 2, 3])
@pytest.mark.parametrize(("rule", "budget"), [(1, 0.05), (1, 1), ("auto", 1), ("auto", 1000)])
def test_the_working_set_reaches_the_optimum_of_one_plain_solve(solver, n_classes, rule, budget):
    fold = fold_of(n_classes, rule)
    solution = fold.garrote.solve(budget, fold.garrote.empty, 1e-7, solver)
    assert solution.objective == pytest.approx(plain_optimum(fold, budget), abs=1e-6)
    assert solution.gap <= 1e-6
    assert 0 < len(solution.columns) < fold.rules.n_patterns
    assert solution.gamma.min() > 1e-7
    assert solution.gamma.sum() <= budget * fold.rules.n_patterns * (1 + 1e-9)


def test_cvxpy_finds_the_support_and_weights_of_positive_lars():
    problem = fold_of().garrote
    loss, T = problem.loss, problem.design.matrix
    centred = (T - (T @ loss.weights)[:, None]) * np.sqrt(loss.weights)
    path = lars_path(
        centred.T,
        loss.targets[0] * np.sqrt(loss.weights),
        method="lasso",
        positive=True,
        max_iter=10,
    )[2]
    expected = (path[:, -1] + path[:, -2]) / 2
    solution = problem.solve(expected.mean(), problem.empty, 1e-9, solve_with_cvxpy)
    assert set(solution.columns) == set(np.flatnonzero(expected))
    np.testing.assert_allclose(solution.gamma, expected[solution.columns], rtol=1e-5)


def test_the_gap_bounds_the_distance_to_the_optimum(monkeypatch):
    fold = fold_of(n_trees=30)
    monkeypatch.setattr(garrote, "_MAX_ROUNDS", 1)
    early = fold.garrote.solve(1, fold.garrote.empty, 1e-7)
    distance = (early.objective - plain_optimum(fold, 1)) / fold.garrote.empty.objective
    assert 1e-4 < distance <= early.gap


@pytest.mark.parametrize("n_classes", [None, 3])
def test_a_streamed_design_is_the_held_one(n_classes, monkeypatch):
    monkeypatch.setattr("forest_garrote.training.garrote.design._BLOCK", 50)
    fold = fold_of(n_classes, n_trees=30)
    held = fold.garrote.design
    streamed = StreamedDesign(fold.rules, held.patterns, held.scales, fold.data.bins, threads=2)
    residuals = np.random.default_rng(0).normal(size=fold.data.loss.targets.shape)
    np.testing.assert_allclose(streamed.correlate(residuals), held.correlate(residuals), atol=1e-12)


def test_a_design_too_large_to_hold_gives_the_same_model(monkeypatch):
    X, y = numbers()
    expected = ForestGarroteRegressor(budget=0.3, **QUICK).fit(X, y)
    monkeypatch.setattr(folds, "_MAX_CELLS", 200 * 5)
    monkeypatch.setattr(tuning, "SELECTION_ROWS", 80)
    screened = ForestGarroteRegressor(budget=0.3, **QUICK).fit(X, y)
    np.testing.assert_allclose(screened.predict(X), expected.predict(X), atol=1e-4)


def test_pruning_by_one_drops_the_pattern_that_is_missed_least():
    problem = fold_of().garrote
    few = problem.solve(0.1, problem.empty, 1e-9)
    full = problem.refit(problem.at(1000, few.columns, few.gamma, few.intercept), 1e-9)
    subsets = itertools.combinations(range(len(full.columns)), len(full.columns) - 1)
    starts = (
        problem.at(1000, full.columns[[*s]], full.gamma[[*s]], full.intercept) for s in subsets
    )
    best = min(problem.refit(start, 1e-9).objective for start in starts)
    assert prune(problem, full, len(full.columns) - 1).objective == pytest.approx(best)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["random_forest", "extra_trees", "boosting", "frozen"])
def test_the_papers_budget_never_trains_worse_than_its_ensemble(kind, seed):
    X, y = numbers(80, seed=seed)
    forest = RandomForestRegressor(5, max_depth=1 + 2 * seed, random_state=seed).fit(X, y)
    source = (
        {"ensemble": FrozenEstimator(forest)}
        if kind == "frozen"
        else {"ensemble": kind, "n_trees": 10}
    )
    model = ForestGarroteRegressor(budget=1, max_degree=None, n_folds=0, **source).fit(X, y)
    training = model.report_["training"]
    assert training["garrote"]["error"] == pytest.approx(
        np.mean((model.predict(X) - y) ** 2), abs=1e-9
    )
    assert training["garrote"]["error"] <= training["ensemble"]["error"]
    assert sum(p.gamma for p in model.patterns_) <= model.report_["patterns"]["before"] * (1 + 1e-9)
    if kind == "frozen":
        assert training["ensemble"]["error"] == pytest.approx(np.mean((forest.predict(X) - y) ** 2))


def test_a_solver_that_fails_says_so(monkeypatch):
    def fail(*args, **kwargs):
        raise cp.SolverError("out of luck")

    monkeypatch.setattr(cp.Problem, "solve", fail)
    with pytest.raises(SolverError, match="could not solve the Garrote: out of luck"):
        ForestGarroteRegressor(**QUICK).fit(*numbers())


def test_a_solve_that_does_not_converge_says_so(monkeypatch):
    monkeypatch.setattr(garrote, "_MAX_ROUNDS", 1)
    with pytest.raises(SolverError, match="did not converge: its duality gap is"):
        ForestGarroteRegressor(budget=2, n_folds=0).fit(*numbers())
