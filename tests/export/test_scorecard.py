import csv
import io
import math
import re
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import logit

import forest_garrote
from forest_garrote import ForestGarroteClassifier, ForestGarroteRegressor, ForestGarroteSurvival
from forest_garrote.errors import ModelFileError, OptionError
from forest_garrote.model import model_file
from tests.samples import labels, mixed, numbers, policies

pytestmark = pytest.mark.filterwarnings("ignore::forest_garrote.GarroteWarning")

QUICK = {"n_trees": 10, "n_folds": 2}
FIXTURES = Path(__file__).parents[1] / "fixtures"
_HALVES = re.compile(r'((?:"[^"]*"|[^"])+?)(?: & |$)')


def meets(text, cell, siblings):
    """Read a bin as a person would, with nothing but its text and that of the others."""
    if pd.isna(cell) or text == "missing":
        return pd.isna(cell) and text == "missing"
    if text == "other or unseen":
        return not any(meets(other, cell, ()) for other in siblings if other.startswith("is "))
    if text.startswith("is "):
        level = text[4:-1].replace('""', '"') if text[3] == '"' else text[3:]
        return level == (str(cell).lower() if isinstance(cell, bool) else str(cell))
    read, cell = (float, cell) if isinstance(cell, int | float) else (str, str(cell))
    tests = re.findall(r"(<=|>) (\S+)", text)
    assert tests or text == "any value"
    return all((cell > read(bound)) == (sign == ">") for sign, bound in tests)


class Card:
    def __init__(self, text):
        header, base, *self.rows = csv.reader(io.StringIO(text))
        assert header == ["variable", "bin", "points", "n_rows"]
        _, self.notes, points, self.n_rows = base
        self.base, self.tables = int(points), defaultdict(list)
        self.error = float(re.search(r"at most (\S+) points", self.notes)[1])
        for name, bins, points, n_rows in self.rows:
            names = tuple(name.removeprefix("'").split(" & "))
            self.tables[names].append((_HALVES.findall(bins), int(points), n_rows))

    def add_up(self, frame):
        """Return each row's total, and the rows in each bin. A row must meet one bin per table."""
        totals, counts = np.full(len(frame), self.base), {}
        for names, bins in self.tables.items():
            met = np.ones((len(bins), len(frame)), bool)
            for axis, name in enumerate(names):
                texts, cells = [each[0][axis] for each in bins], frame[name].tolist()
                found = {text: [meets(text, cell, {*texts}) for cell in cells] for text in {*texts}}
                met &= np.array([found[text] for text in texts])
            assert np.all(met.sum(axis=0) == 1)
            totals += [points for _, points, _ in bins] @ met
            counts[names] = met.sum(axis=1).tolist()
        return totals, counts

    def check(self, frame, exact):
        """Return the largest error, which must be within the stated one."""
        worst = np.abs(self.add_up(frame)[0] - exact).max()
        assert worst <= self.error <= (len(self.tables) + 1) / 2
        return worst

    def check_counts(self, frame):
        stated = {names: [int(n) for *_, n in bins] for names, bins in self.tables.items()}
        assert stated == self.add_up(frame)[1]
        assert int(self.n_rows) == len(frame)


def awkward_rows(model, frame):
    """The rows with their columns shuffled, with gaps, unseen levels and values at thresholds."""
    rng = np.random.default_rng(0)
    rows = frame.apply(lambda column: column.sample(frac=1, random_state=rng).to_numpy())
    rows = rows.astype(object).mask(rng.random(rows.shape) < 0.1, None)
    for feature in model.model_.inputs:
        if feature.type == "category":
            rows.loc[rng.integers(len(rows), size=20), feature.name] = "never seen"
    for condition in {c: 0 for p in model.patterns_ for r in p.rules for c in r.conditions}:
        if isinstance(condition.value, float):
            rows.loc[rng.integers(len(rows)), condition.variable] = condition.value
    return rows


def points_of(model, rows, points=600, odds=50, pdo=20):
    return points + pdo * (-logit(model.predict_proba(rows)[:, 1]) / math.log(2) - math.log2(odds))


@pytest.fixture(scope="module")
def loans():
    """Columns of every type, with gaps, copied rows and weights."""
    X, y = mixed(500)
    rng = np.random.default_rng(0)
    shops, grades = rng.integers(25, size=len(X)), rng.integers(-1, 4, len(X))
    X["shop"] = [f"shop {shop}" for shop in shops]
    X["grade"] = pd.Categorical.from_codes(grades, [*"DCBA"], ordered=True)
    y = labels(y + 90 * (shops % 5 == 0) + 60 * (grades > 1), 2)
    rows = np.append(np.arange(len(X)), np.arange(30))
    return X.iloc[rows].reset_index(drop=True), y[rows], rng.uniform(0.5, 2, len(rows))


@pytest.fixture(scope="module")
def with_pairs(loans):
    model = ForestGarroteClassifier(max_degree=2, max_rules=60, budget=1, max_depth=4, **QUICK)
    return model.fit(*loans)


@pytest.fixture(scope="module")
def additive(loans):
    return ForestGarroteClassifier(max_degree=1, **QUICK).fit(*loans)


@pytest.mark.parametrize("name", ["additive", "with_pairs"])
@pytest.mark.parametrize("scale", [(), (0, 0.25, 3), (1000.5, 20, 400)])
def test_the_points_add_up_to_the_score_and_the_counts_are_true(name, scale, loans, request):
    model, X = request.getfixturevalue(name), loans[0]
    card, rows = Card(model.to_scorecard(*scale)), awkward_rows(model, X)
    assert max(map(len, card.tables)) == model.max_degree
    assert {"age", "town", "shop", "grade"} <= {name for names in card.tables for name in names}
    card.check(rows, points_of(model, rows, *scale))
    card.check(X, points_of(model, X, *scale))
    card.check_counts(X)


def test_the_stated_error_is_reached_by_some_row():
    grid = pd.DataFrame(np.indices((4, 4, 4)).reshape(3, -1).T.repeat(8, axis=0), columns=[*"abc"])
    y = grid @ [1, -0.7, 0.5] + np.random.default_rng(0).logistic(size=len(grid)) > 1
    model = ForestGarroteClassifier(max_degree=1, **QUICK).fit(grid, y)
    card = Card(model.to_scorecard())
    assert card.check(grid, points_of(model, grid)) > card.error - 0.01 > 0.2


def test_an_edited_model_keeps_true_counts(with_pairs, loans):
    X, pair = loans[0], next(p for p in with_pairs.patterns_ if len(p.columns) == 2)
    first = next(p for p in with_pairs.patterns_ if p is not pair)
    for edit in ({"remove_variables": pair.columns[:1]}, {"remove": [first.id]}):
        edited = with_pairs.edit(scale={pair.id: 0.5}, **edit)
        card = Card(edited.to_scorecard())
        card.check(X, points_of(edited, X))
        card.check_counts(X)


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])
def test_a_model_of_an_earlier_release_has_points_and_no_counts(release):
    model = forest_garrote.load(FIXTURES / release / "model.json")
    if wide := [pattern.id for pattern in model.patterns_ if len(pattern.columns) > 2]:
        model = model.edit(remove=wide)
    card, rng = Card(model.to_scorecard()), np.random.default_rng(0)
    assert {card.n_rows, *(row[3] for row in card.rows)} == {""}
    spreads = {f: model.model_.summaries.spread(f.name).values for f in model.model_.inputs}
    rows = pd.DataFrame({f.name: [*map(f.decode, rng.choice(v, 50))] for f, v in spreads.items()})
    unit = float(re.search(r"total times (\S+)\.", card.notes)[1])
    card.check(rows, model.predict(rows) / unit)


def test_a_regressions_points_are_in_its_own_units():
    X, y = mixed()
    model = ForestGarroteRegressor(max_degree=1, max_rules=12, **QUICK).fit(X, 1000 * y)
    card = Card(model.to_scorecard())
    assert "is the total times 1000." in card.notes
    card.check(X, model.predict(X) / 1000)
    with pytest.raises(OptionError, match="'pdo' does not suit a model without odds"):
        model.to_scorecard(pdo=40)


def test_under_a_log_link_points_halve_the_rate():
    table = policies(400).to_pandas()
    X = table[["age", "urban"]]
    model = ForestGarroteRegressor(loss="poisson", max_degree=1, **QUICK)
    model.fit(X, table.poisson, exposure=table.years)
    card = Card(model.to_scorecard(points=100, pdo=10))
    assert re.match(r"Every row. At 100 points .* per unit of \w+ is 1, and each 10", card.notes)
    card.check(X, 100 - 10 * np.log2(model.predict(X)))
    with pytest.raises(OptionError, match="'odds' does not suit"):
        model.to_scorecard(odds=2)


def test_the_points_of_a_limited_time_to_event_model_halve_the_hazard():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"age": rng.integers(20, 80, 400), "dose": rng.random(400)})
    times, ends = rng.exponential(np.exp(X.dose - X.age / 20)), rng.exponential(0.5, 400)
    model = ForestGarroteSurvival(max_degree=1, max_rules=3, **QUICK)
    model.fit(X, np.minimum(times, ends), event=times < ends)
    card = Card(model.to_scorecard())
    assert model.model_.report.rules.after == 3
    assert "At 600 points the predicted hazard ratio is 1, and each 20 more" in card.notes
    card.check(X, 600 - 20 * np.log2(model.predict(X)))
    card.check_counts(X)
    lasting = model.predict_survival(X, [0.1]).mean()
    assert lasting == pytest.approx(np.mean(times > 0.1), abs=0.04)


def test_a_model_without_patterns_is_its_base(loans):
    model = ForestGarroteClassifier(budget=0, **QUICK).fit(*loans)
    card = Card(model.to_scorecard())
    assert not card.tables
    card.check(loans[0], points_of(model, loans[0]))


def test_names_and_levels_stay_text_in_a_spreadsheet_and_in_the_report():
    rng = np.random.default_rng(0)
    levels = ["1-2", "-5 to 3", "=1+1", "MAR1", "missing", 'a & "b"', "<b>, c"]
    codes = rng.integers(len(levels), size=400)
    names = ["=cmd()", "1-2", "2020", "SEPT2", "1e5", "TRUE", "x2", "market 2"]
    X = pd.DataFrame(rng.integers(-3, 3, (400, len(names))), columns=names)
    y = X.sum(axis=1) + 3 * codes
    X["<i>"] = np.array(levels)[codes]
    model = ForestGarroteRegressor(max_degree=1, **QUICK).fit(X, y)
    card = Card(model.to_scorecard())
    assert {row[0] for row in card.rows} == {*(f"'{n}" for n in names[:6]), *names[6:], "<i>"}
    assert all(re.match("<= |> |is |other or unseen$|missing$", row[1]) for row in card.rows)
    card.check(X, model.predict(X) * 10)
    card.check_counts(X)
    section = model.to_html().partition("<h2>The scorecard</h2>")[2].partition("<h2>")[0]
    assert "is &lt;b&gt;, c" in section
    assert "<i>" not in section


def test_the_report_shows_the_same_card_and_what_totals_mean(with_pairs):
    card, html = (
        Card(with_pairs.to_scorecard(500, 9, 40)),
        with_pairs.to_html(odds=9, pdo=40, points=500),
    )
    section = html.partition("<h2>The scorecard</h2>")[2].partition(", by total")
    shown = [int(points) for points in re.findall(r"<b>(-?\d+)", section[0])]
    assert shown == [card.base, *(int(row[2]) for row in card.rows)]
    totals = re.findall(r"<b>(-?\d+)</b><br>([\d.]+)%", section[2])
    assert len(totals) > 3
    for total, chance in totals:
        odds = 9 * 2 ** ((int(total) - 500) / 40)
        assert float(chance) == pytest.approx(100 / (1 + odds), rel=0.01)


@pytest.mark.parametrize(
    ("options", "n_classes", "message"),
    [
        ({"max_degree": 1}, 3, "each of its 3 classes. Train it on a target of two"),
        ({"max_degree": 3}, 2, "joins 3. Train it with 'max_degree' 1, or .* 'max_rules'"),
        ({"max_degree": 2, "n_trees": 200}, 2, r"would have [\d,]+ cells.* 'max_rules'"),
    ],
)
def test_a_model_that_is_no_scorecard_is_refused(options, n_classes, message):
    X, y = numbers(300, 3)
    model = ForestGarroteClassifier(budget=1, **{"n_trees": 5, "n_folds": 0} | options)
    model.fit(X, labels(y, n_classes))
    assert model.model_.tallies is None
    with pytest.raises(OptionError, match=message):
        model.to_scorecard()
    with pytest.raises(OptionError, match=message):
        model.to_html(pdo=40)


@pytest.mark.parametrize("given", [{"pdo": 0}, {"odds": -1}, {"points": math.nan}, {"pdo": "x"}])
def test_an_impossible_scale_is_refused_by_name(given, additive):
    with pytest.raises(OptionError, match=f"Option '{next(iter(given))}' must be"):
        additive.to_scorecard(**given)


@pytest.mark.parametrize("change", [{"counts": (1,)}, {"names": ("absent",)}])
def test_damaged_tallies_are_refused(change, additive):
    tallies = (additive.model_.tallies[0].model_copy(update=change),)
    with pytest.raises(ModelFileError, match="tallies"):
        model_file.loads(model_file.dumps(additive.model_.model_copy(update={"tallies": tallies})))
