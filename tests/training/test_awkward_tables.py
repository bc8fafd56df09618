"""No table, tree or model file takes a kernel out of bounds. CI runs this with bounds checks on."""

import contextlib
import json

import numpy as np
import pandas as pd
import pytest

from forest_garrote import ForestGarroteClassifier, ForestGarroteRegressor, ModelFileError
from forest_garrote.model import model_file
from forest_garrote.model.features import Feature
from forest_garrote.predictor import Predictor
from forest_garrote.training.binning import encode
from forest_garrote.training.ensembles.grower import Grower, TreeLimits
from forest_garrote.training.ensembles.trees import LEAF, Trees
from forest_garrote.training.garrote.design import evaluate
from forest_garrote.training.garrote.rules import VARIABLE_SHIFT, Rules
from tests.samples import PAPER, mixed, naive_contributions

pytestmark = pytest.mark.filterwarnings("ignore::forest_garrote.GarroteWarning")

COLUMNS = {
    "constant": lambda rng, n: np.full(n, 7.0),
    "empty": lambda rng, n: np.full(n, np.nan),
    "one_value": lambda rng, n: np.where(np.arange(n) == 0, 1.0, np.nan),
    "huge": lambda rng, n: rng.normal(size=n) * 1e150,
    "tail": lambda rng, n: np.where(rng.random(n) < 0.3, np.nan, rng.lognormal(0, 3, n)),
    "flag": lambda rng, n: rng.random(n) < 0.02,
    "wide": lambda rng, n: [f"L{code}" for code in rng.integers(n // 3 + 1, size=n)],
    "few": lambda rng, n: rng.choice(np.array(["a", "b", "c", None]), n),
}
TARGETS = {
    "squared": lambda rng, score: score + rng.normal(size=len(score)),
    "poisson": lambda rng, score: rng.poisson(np.exp(score)) + (score == score.max()),
    "gamma": lambda rng, score: rng.gamma(2, np.exp(score)),
    "tweedie": lambda rng, score: np.maximum(score - np.median(score), 0),
    "two": lambda rng, score: score > np.quantile(score, 0.9),
    "many": lambda rng, score: score.argsort().argsort() * min(6, len(score) // 3) // len(score),
}
LIMITS = TreeLimits(3, 3, 1, 1, False, 1.0, 0.0)


@pytest.mark.parametrize("n_rows", [12, 70, 900])
@pytest.mark.parametrize("target", TARGETS)
def test_the_default_fits_and_answers_on_any_table(target, n_rows):
    rng = np.random.default_rng([n_rows, len(target)])
    X = pd.DataFrame({name: make(rng, n_rows) for name, make in COLUMNS.items()})
    X = X.sample(6, axis=1, random_state=rng).assign(x=rng.normal(size=n_rows))
    y = TARGETS[target](rng, X.x.to_numpy())
    extras = {
        "sample_weight": rng.lognormal(size=n_rows),
        "groups": rng.integers(n_rows // 2, size=n_rows),
        "time": rng.permutation(n_rows),
    }
    name = rng.choice([*extras, "none"])
    settings = {"n_folds": 2, "n_trees": 10} if n_rows > 12 else {}
    is_regression = target not in ("two", "many")
    model = (
        ForestGarroteRegressor(loss=target, **settings)
        if is_regression
        else ForestGarroteClassifier(**settings)
    ).fit(X, y, **{key: value for key, value in extras.items() if key == name})

    new = X[:12].reset_index(drop=True)
    parts = model.explain(new).contributions
    np.testing.assert_allclose(parts, naive_contributions(model, new), atol=1e-9)
    assert np.isfinite((model.predict if is_regression else model.predict_proba)(new)).all()
    assert np.isfinite(model.shap_values(new)).all()
    assert all(effect.description for effect in model.effects_)
    assert model_file.loads(model_file.dumps(model.model_)) == model.model_


def test_hundreds_of_districts_with_facts_of_their_own_are_checked_for_groups():
    rng = np.random.default_rng(1)
    district = rng.integers(400, size=2000)
    facts = {name: rng.random(400)[district] for name in ("slope", "height")}
    X = pd.DataFrame({"district": [f"d{code}" for code in district], **facts})
    y = rng.normal(size=400)[district] + rng.normal(0, 0.2, 2000)
    model = ForestGarroteRegressor(n_folds=2, n_trees=10).fit(X, y)
    assert any("look grouped" in warning for warning in model.model_.warnings)


def test_a_tree_splits_bins_of_any_size():
    bins = np.array([[0, 300, 40_000, 65_535]], np.uint16)
    tree = Grower(bins).grow(np.arange(4), np.array([0.0, 0, 1, 1]), np.ones(4), LIMITS, 0)
    assert 300 <= tree[0]["cut"] < 40_000
    assert Trees.join([tree], np.zeros(1)).predict(bins).tolist() == [[0, 0, 1, 1]]


def test_levels_beyond_what_a_bin_holds_are_pooled():
    feature = Feature(name="id", type="category", levels=tuple(range(70_000)))
    values = np.array([[0.0], [64_999], [65_535], [69_999], [np.nan]])
    assert encode([feature], values).of_codes.bin(values).tolist() == [[1, 65_000, 0, 0, 0]]


@pytest.mark.parametrize(("rows", "n_sums"), [([], 4), ([4], 4), ([-1], 4), ([0], 3)])
def test_a_tree_is_refused_rows_that_do_not_exist(rows, n_sums):
    grower = Grower(np.arange(4, dtype=np.uint16)[None])
    with pytest.raises(ValueError, match="A kernel needs"):
        grower.grow(np.array(rows, np.int64), np.ones(n_sums), np.ones(4), LIMITS, 0)


@pytest.mark.parametrize(
    "damage", [{"left": 0}, {"right": 9}, {"right": 1}, {"variable": 1}, {"variable": LEAF - 1}]
)
def test_nodes_that_are_no_tree_on_these_bins_are_refused(damage):
    bins = np.array([[0, 1]], np.uint16)
    tree = Grower(bins).grow(np.arange(2), np.array([0.0, 1]), np.ones(2), LIMITS, 0)
    [(field, value)] = damage.items()
    tree[field][0] = value
    with pytest.raises(ValueError, match="A kernel needs"):
        Trees.join([tree], np.zeros(1)).predict(bins)


@pytest.mark.parametrize(("variable", "pattern"), [(1, 0), (0, 1), (0, -1)])
def test_rules_are_refused_variables_and_patterns_that_do_not_exist(variable, pattern):
    rules = Rules.group(
        np.array([[variable << VARIABLE_SHIFT]]), np.array([0]), np.ones(1), np.zeros(1)
    )
    with pytest.raises(ValueError, match="A kernel needs"):
        evaluate(rules, np.array([pattern]), np.zeros((1, 5), np.uint16))


def leaves(node):
    """Yield each container of a JSON document with each of its keys."""
    for key, child in node.items() if isinstance(node, dict) else enumerate(node):
        yield node, key
        if isinstance(child, dict | list):
            yield from leaves(child)


def test_a_damaged_model_file_is_refused_or_predicts_within_bounds():
    X, y = mixed(80)
    model = ForestGarroteClassifier(**PAPER, max_patterns=5, max_depth=2).fit(
        X, y.argsort().argsort() % 3
    )
    text, rng = model_file.dumps(model.model_), np.random.default_rng(0)
    odd = [None, [], 0, -1, 2**40, 1e308, -1e308, 5e-324, "Ely", True, [0.0, 0.0]]
    n_loaded = 0
    for _ in range(250):
        document = json.loads(text)
        part = rng.choice(["patterns", "patterns", "features", "variables", "classes", "intercept"])
        slots = [(document, part), *leaves(document[part])]
        node, key = slots[rng.integers(len(slots))]
        node[key] = odd[rng.integers(len(odd))]
        with contextlib.suppress(ModelFileError):
            predictor = Predictor(model_file.loads(json.dumps(document).encode()))
            cells = [np.nan, np.inf, -np.inf, 1e308, -1, 0, 1, 2, 90]
            values = rng.choice(cells, (5, len(predictor.model.inputs)))
            assert np.isfinite(predictor.scores(values)).all()
            assert np.isfinite(predictor.shapley(values)).all()
            n_loaded += 1
    assert 10 < n_loaded < 240


def test_a_predictor_refuses_a_model_or_columns_that_do_not_match():
    model = ForestGarroteRegressor(**PAPER).fit(*mixed(80)).model_
    with pytest.raises(ValueError, match="an intercept for each score"):
        Predictor(model.model_copy(update={"intercept": (0.0, 0.0)}))
    with pytest.raises(ValueError, match="a column for each input"):
        Predictor(model).reading(np.array([0]), 3).scores(np.zeros((1, 3)))
