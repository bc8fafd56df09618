"""Evidence and bands show wherever a model is read, and a model without them says why."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from forest_garrote import (
    ForestGarroteClassifier,
    ForestGarroteRegressor,
    GarroteWarning,
    OptionError,
    UnavailableError,
)
from forest_garrote.editing import edit_model
from forest_garrote.explain.partial_dependence import effect_terms
from forest_garrote.export import to_html, to_notebook_html
from forest_garrote.model.history import Edit
from forest_garrote.predictor import Predictor
from forest_garrote.reporting.effects import effects_as_text, list_effects, model_as_text
from forest_garrote.reporting.evidence import PROMISE
from forest_garrote.reporting.figures import draw
from forest_garrote.reporting.listing import as_text, list_patterns
from tests.reporting.models import (
    CLASSES,
    MONEY,
    TOWN,
    awkward,
    coded,
    fit_frame,
    model,
    with_evidence,
)
from tests.reporting.test_listing import Page


@pytest.fixture(scope="module")
def tested():
    return with_evidence(model("regression"))


def flat(text):
    return " ".join(text.split())


def test_firm_effects_come_first_and_every_view_says_what_firm_promises(tested, monkeypatch):
    monkeypatch.setattr("forest_garrote.export.html.draw", lambda *_, **__: None)
    monkeypatch.setattr("forest_garrote.export.html.render", lambda *_: b"")
    listed = list_effects(tested)
    evidence = [effect.evidence for effect in listed.effects]
    assert evidence == ["firm"] * 3 + ["tentative"] * (len(evidence) - 3)
    assert listed.effects[3].importance == max(effect.importance for effect in listed.effects)
    assert listed.effects[0].stand_ins == ("twin",)
    pages = (Page(write(tested)).text for write in (to_html, to_notebook_html))
    for text in map(
        flat, (effects_as_text(tested, listed, 900), model_as_text(tested, 900), *pages)
    ):
        assert PROMISE in text
        after = text[text.index("the one in use.") :].lower()
        assert after.index("firm") < after.index("(stand-in: twin)") < after.index("tentative")
    marks = {p["evidence"] for p in list_patterns(tested)["patterns"]}
    assert marks == {"firm", "tentative"}


def test_grids_figures_and_effect_at_hold_the_same_band(tested):
    estimator = ForestGarroteRegressor.from_model(tested)
    for size in tested.decomposition.effects:
        [grid] = (e.grid for e in estimator.effects_ if e.columns == size.columns)
        if len(size.columns) > 1:
            assert "lower" not in grid.model_dump()
            continue
        [name], points = size.columns, [p for p in grid.axes[0].points if p != "other"]
        shown = np.array([grid.values, grid.lower, grid.upper]).T
        shown = shown[[p != "other" for p in grid.axes[0].points]]
        assert_allclose(estimator.effect_at(name, points), shown)
        assert_allclose(shown[:, 0] - shown[:, 1], 0.1)
        has_missing = tested.summaries.spread(name).missing > 0
        assert (points[-1] is None) == has_missing
        assert not has_missing or shown[-1, 2] - shown[-1, 0] == pytest.approx(0.4)
        if name in (MONEY, TOWN):
            [panel] = draw(tested, "effect", variable=name).axes
            paths = panel.collections[name == TOWN].get_paths()
            drawn = np.concatenate([path.vertices[:, int(name == MONEY)] for path in paths])
            assert_allclose([drawn.min(), drawn.max()], [min(grid.lower), max(grid.upper)])


def test_effect_at_is_the_partial_dependence_of_each_class():
    fitted = with_evidence(model("multiclass"))
    estimator, predictor = ForestGarroteClassifier.from_model(fitted), Predictor(fitted)
    rows = coded(fitted, awkward()[0])
    rows[:, fitted.inputs.index(fitted.feature(MONEY))] = 30
    found = estimator.effect_at(MONEY, [30])
    assert_allclose(found[0, 0], predictor.scores(rows).mean(axis=0) - predictor.baseline)
    one = estimator.effect_at(0, np.array([30.0]), label=CLASSES[0])
    assert_allclose(one, found[:, :, fitted.classes.index(CLASSES[0])])
    with pytest.raises(OptionError, match="Did you mean 'day'"):
        estimator.effect_at("dya", [1])


@pytest.mark.parametrize(
    "changes", [{"remove": ["p1"]}, {"scale": {"p2": 0.5}}, {"remove_variables": ["member"]}]
)
def test_an_edit_keeps_the_evidence_of_just_the_effects_that_it_leaves_alone(tested, changes):
    new, frame = edit_model(tested, Edit(**changes)), awkward()[0][:20]
    before = {frozenset(term.names): term for term in effect_terms(tested)}
    kept = []
    for term in effect_terms(new):
        old = before[frozenset(term.names)]
        points = {f.name: coded(tested, frame)[:, tested.inputs.index(f)] for f in old.features}
        values = term.on([points[name] for name in term.names])
        was = old.on(list(points.values())).transpose([old.names.index(n) for n in term.names])
        kept.append(np.ptp(values - was) < 1e-9)
        expected = (old.evidence, old.size.band) if kept[-1] else (None, None)
        assert (term.evidence, term.size.band) == expected
        assert term.size.stand_ins == old.size.stand_ins
    assert any(kept)
    assert not all(kept) or "remove_variables" in changes
    assert "that an edit changed is untested" in list_effects(new).evidence_note


def test_a_rule_keeps_its_rows_unless_an_edit_takes_a_condition_from_it():
    fitted = model("regression")
    patterns = tuple(
        p.model_copy(
            update={"rules": tuple(r.model_copy(update={"n_rows": 4321}) for r in p.rules)}
        )
        for p in fitted.patterns
    )
    fitted = fitted.model_copy(update={"patterns": patterns})
    assert "4,321" in as_text(fitted, rules=True, top=1)
    new = edit_model(fitted, Edit(scale={"p1": 2}, remove_variables=["member"]))
    lost = {p.id for p in patterns if "member" in p.columns}
    counts = {(p.id in lost, rule.n_rows) for p in new.patterns for rule in p.rules}
    assert counts == {(True, None), (False, 4321)}


def test_a_model_without_evidence_says_why():
    frame, y = awkward()
    fitted = fit_frame(frame.select("flag"), y, n_folds=0, n_trees=5)

    def of_release(release):
        report = fitted.report.model_copy(update={"release": release})
        return ForestGarroteRegressor.from_model(fitted.model_copy(update={"report": report}))

    old, unmeasured = of_release(None), of_release("9.9.9")
    assert "evidence" not in old.effects_[0].model_dump()
    assert "Train it again to see which are firm" in flat(str(old))
    with pytest.raises(UnavailableError, match="Train it again"):
        old.effect_at("flag", [1])
    assert "No effect was tested" in flat(str(unmeasured))
    with pytest.warns(GarroteWarning, match="n_folds=0"):
        [[effect, *band]] = unmeasured.effect_at("flag", [1])
    assert effect > 0
    assert np.isnan(band).all()


def test_the_report_says_how_to_repeat_it():
    fitted = model("empty")
    report = fitted.report.model_copy(update={"release": "9.9.9", "data_checksum": "c0ffee"})
    text = flat(Page(to_html(fitted.model_copy(update={"report": report}))).text)
    for fact in "Release9.9.9", "Seed0", "(SHA-256)c0ffee", '"n_trees": 30', '"budget": 0':
        assert fact in text
