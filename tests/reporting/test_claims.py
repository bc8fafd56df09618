"""Sentences and figures agree with each other and with the rules, on tables of many shapes."""

import re
from functools import cache

import numpy as np
import polars as pl
import pytest

from forest_garrote.explain.partial_dependence import effect_terms
from forest_garrote.predictor import Predictor
from forest_garrote.reporting.effects import effects_as_text, list_effects
from forest_garrote.reporting.figures import Arguments, draw
from forest_garrote.reporting.waterfall_steps import waterfall_of
from tests.reporting.models import coded, fit_frame, model

SEEDS = range(5)
NUMBER = r"([+-]?[\d,]*\.?\d+)"


@cache
def planted(seed):
    """A long tail, a few missing values and many levels, each with an effect of random size."""
    rng = np.random.default_rng(seed)
    debt, age, shop = (
        rng.lognormal(4, 1.3, 1500),
        rng.uniform(0, 80, 1500),
        rng.zipf(1.3, 1500) % 40,
    )
    job, is_missing = rng.choice(["fixed", "temp", "none"], 1500), rng.random(1500) < 0.008
    a, b, c, d = rng.choice([-1, 1], 4) * rng.uniform(1, 3, 4)
    y = (
        a * np.minimum(debt, 200) / 200
        + 3 * b * (debt > np.quantile(debt, 0.996))
        + np.where(is_missing, 3 * c, np.sin(age / rng.uniform(8, 60)))
        + d * (age < 30) * (job != "fixed")
        + rng.normal(size=40)[shop]
    )
    age = pl.Series(np.where(is_missing, np.nan, age), nan_to_null=True)
    frame = pl.DataFrame({"debt": debt, "age": age, "job": job, "shop": [f"s{s}" for s in shop]})
    options = {"budget": "auto" if seed % 2 else 1, "n_trees": 10, "max_degree": 2}
    return fit_frame(frame, y + rng.normal(0, 0.2, 1500), **options), frame


def one_column_effects(seed):
    """Each one's term and sentence, and its values on the training rows."""
    fitted, frame = planted(seed)
    said, rows = (
        {e.columns: e.description for e in list_effects(fitted).effects},
        coded(fitted, frame),
    )
    for term in effect_terms(fitted):
        if len(term.names) == 1:
            column = rows[:, fitted.inputs.index(term.features[0])]
            yield term, said[term.names], column, term.on([column])


def number(text):
    return float(text.replace(",", ""))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_sentence_accounts_for_all_that_the_rules_do_and_claims_no_more(seed):
    for _, sentence, column, values in one_column_effects(seed):
        sizes = re.findall(rf"by (?:up to )?{NUMBER}(?: to {NUMBER})?", sentence)
        sizes = [abs(number(size)) for both in sizes for size in both if size]
        assert max(sizes) <= 1.06 * np.ptp(values), sentence
        assert sum(sizes) >= 0.7 * np.ptp(values), sentence
        if found := re.search(rf"is (\w+) by {NUMBER} when \w+ is missing", sentence):
            change = values[np.isnan(column)][0] - values[~np.isnan(column)].mean()
            said = number(found[2]) * (1 if found[1] == "higher" else -1)
            assert said == pytest.approx(change, abs=0.06 * np.ptp(values)), sentence
        if found := re.search(
            rf"(rises|falls) with \w+, by {NUMBER} from {NUMBER} to {NUMBER}", sentence
        ):
            low, high = (np.nanargmin(abs(column - number(found[at]))) for at in (3, 4))
            assert (values[high] > values[low]) == (found[1] == "rises"), sentence


def test_those_tables_do_have_tails_and_missing_values_to_tell():
    said = " ".join(sentence for seed in SEEDS for _, sentence, *_ in one_column_effects(seed))
    assert "where debt is above" in said
    assert "when age is missing" in said


@pytest.mark.parametrize("seed", SEEDS)
def test_a_figure_shows_the_whole_range_and_the_levels_that_the_sentence_names(seed):
    effects = {term.names[0]: rest for term, *rest in one_column_effects(seed)}
    fitted = planted(seed)[0]
    names = [name for name in fitted.ranks if name in effects]
    figure = draw(fitted, "effects")
    captions = [text.get_text().split()[0] for text in figure.texts if text.get_weight() == "bold"]
    assert sorted(captions[1:]) == sorted(names)
    for name, panel in zip(captions[1:], figure.axes, strict=True):
        sentence, _, values = effects[name]
        if fitted.feature(name).is_ordered:
            drawn = np.concatenate([line.get_ydata() for line in panel.lines[1:]])
            assert [drawn.min(), drawn.max()] == pytest.approx([values.min(), values.max()])
            low, high = panel.get_ylim()
        else:
            levels = {label.get_text() for label in panel.get_yticklabels()}
            assert set(re.findall(rf"(?:{name}|it) is (\w+)", sentence)) <= levels
            low, high = panel.get_xlim()
        assert low <= values.min() <= values.max() <= high


@pytest.mark.parametrize("seed", SEEDS)
def test_a_pattern_names_a_level_as_its_rules_test_it(seed):
    for pattern in planted(seed)[0].patterns:
        for index, variable in enumerate(pattern.variables):
            if variable.level is not None and len(pattern.columns) == pattern.degree:
                is_negated = all(rule.conditions[index].op == "!=" for rule in pattern.rules)
                clause = f"when {variable.name} is {'not ' * is_negated}{variable.level}"
                [part] = (part for part in pattern.description.split("; ") if clause in part)
                meets = [r for r in pattern.rules if (r.conditions[index].op == "!=") == is_negated]
                assert {rule.weight > 0 for rule in meets} == {part.startswith("rises")}


def test_a_column_that_counts_for_more_at_a_level_does_move_rows_further_there():
    n_checked = 0
    for fitted, frame in map(planted, SEEDS):
        terms, rows = {frozenset(t.names): t for t in effect_terms(fitted)}, coded(fitted, frame)
        for effect in list_effects(fitted).effects:
            if found := re.match(
                r"(age|debt) counts for more when job is (\w+)", effect.description
            ):
                pair, job = terms[frozenset(effect.columns)], fitted.feature("job")
                column = rows[:, fitted.inputs.index(fitted.feature(found[1]))]
                points = [np.arange(3.0) if f == job else column for f in pair.features]
                joint = np.moveaxis(pair.on(points), pair.names.index("job"), 0)
                sizes = (joint + terms[frozenset([found[1]])].on([column])).std(axis=1)
                assert sizes[int(job.encode(found[2]))] > sizes.mean(), effect.description
                n_checked += 1
    assert n_checked


def test_those_tables_do_have_negated_levels():
    assert any(" is not " in p.description for seed in SEEDS for p in planted(seed)[0].patterns)


def test_a_small_effect_is_enlarged_and_a_tiny_pair_is_pale():
    a, b, c = np.random.default_rng(0).integers(0, 8, (3, 600))
    y = 100.0 * a + b + 8 * (b > 3) * (c > 3)
    frame = pl.DataFrame({"a": a, "b": b, "c": c})
    fitted = fit_frame(frame, y, budget=20, max_features=1.0, max_depth=6, n_trees=10, n_folds=0)
    figure = draw(fitted, "effects", top=2)
    for panel in figure.axes:
        assert np.ptp(panel.lines[1].get_ydata()) > 0.5 * np.ptp(panel.get_ylim())
    assert [text.get_text() for text in figure.texts].count("enlarged") == 1
    pixels = draw(fitted, "pair", variable="b", versus="c").axes[0].images[0].get_array()
    assert pixels[..., :3].min() > 200


def test_only_a_mean_of_plain_numbers_is_called_the_average():
    x = np.arange(200.0)
    counts = fit_frame(pl.DataFrame({"x": x}), x // 20, loss="poisson", n_trees=5, n_folds=0)
    names = {"regression": "average", "binary": "mean log-odds", "multiclass": "mean score"}
    for fitted, name in (*((model(k), n) for k, n in names.items()), (counts, "geometric mean")):
        row = np.zeros((1, len(fitted.inputs)))
        given = Arguments(label=fitted.labels[0])
        assert waterfall_of(Predictor(fitted), row, given).start_name == f"the {name}"
        texts = [effects_as_text(fitted, list_effects(fitted, top=1), 300)]
        for figure in draw(fitted, "effect"), draw(fitted, "waterfall", row, label=given.label):
            texts.append(" ".join(text.get_text() for text in figure.texts))
        assert all(f"the {name}" in text for text in texts)
        assert ("average" in " ".join(texts)) == (name == "average")
