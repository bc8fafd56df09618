"""Which version a name means, and that no accepted change hides another, on both databases."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from forest_garrote.editing import edit_model
from forest_garrote.model.features import Feature
from forest_garrote.model.history import Edit
from forest_garrote.training.fit import fit
from forest_garrote_service.errors import ConflictError
from forest_garrote_service.promotion import compare
from forest_garrote_service.store import Edited
from tests.store.databases import QUICK, claim, finish, make_dataset, small_model


def changed(model, **fields):
    return type(model)(**{name: model[name] for name in type(model).model_fields} | fields)


def other_target():
    return changed(small_model(), target="z")


@cache
def trained(seed, noise=0.3):
    dataset = make_dataset(200, seed)
    y = 3 * dataset.values[:, 0] + np.random.default_rng(seed + 100).normal(0, noise, 200)
    alone = replace(dataset, features=dataset.features[:1], values=dataset.values[:, :1], y=y)
    return fit(alone, QUICK)


def faults(present, new):
    return " ".join(compare(present, new, 1).faults)


def test_a_like_sample_passes_and_a_noisier_one_does_not():
    assert sum(bool(faults(trained(a), trained(b))) for a in range(5) for b in range(5)) <= 1
    for noise in (0.8, 100):
        assert "skill is clearly lower" in faults(trained(0), trained(1, noise))
    assert not faults(trained(1, 0.8), trained(0))


def test_whatever_would_break_a_caller_is_named():
    model = trained(0)
    [feature] = model.features
    two = changed(model, classes=("no", "yes"))
    unmeasured = changed(model, report=model.report.model_copy(update={"held_out": None}))
    for present, new, words in (
        (model, two, "task is classification"),
        (model, changed(model, target="z"), "predicts 'z'"),
        (two, changed(model, classes=("yes", "no")), "classes are 'yes' and 'no'"),
        (changed(model, classes=(0, 1)), changed(model, classes=(False, True)), "classes are"),
        (changed(model, variables=()), model, "needs the column 'a'"),
        (model, changed(model, features=(Feature(name="a", type="date"),)), "'a' as a date"),
        (model, changed(model, features=(changed(feature, unit="kg"),)), "a number in kg"),
        (model, changed(model, exposure=Feature(name="e", type="number")), "exposure 'e'"),
        (model, unmeasured, "not measured on held-out rows"),
    ):
        assert words in faults(present, new)
    assert not faults(model, changed(model, variables=()))
    reordered = compare(model, changed(model, columns=("b", "a")), 1)
    assert (reordered.faults, "without names" in reordered.notes[0]) == ((), True)


def test_an_edit_is_judged_by_how_much_it_changes():
    model = trained(0)
    slight, gutted = (edit_model(model, Edit(scale={"p1": factor})) for factor in (0.95, 0.1))
    assert not faults(model, slight)
    assert "likely to be clearly lower" in faults(model, gutted)
    assert "edited after it was measured" in faults(trained(1), slight)


def test_a_checked_version_waits_until_it_is_promoted(store):
    first = store.add_model(other_target(), "m", promote="checked")
    job = store.submit(make_dataset(), QUICK, "m", promote="checked")
    finish(store, claim(store, job.id))
    held = store.get(job.id)
    assert (held.status, held.promoted, held.parent) == ("ready", False, first.id)
    assert held.held_back == ("It predicts 'y', and version 1 predicts 'z'.",)
    assert store.resolve("m").id == first.id

    promoted = store.promote(job.id)
    assert (promoted.held_back, promoted.warnings[-1]) == ((), held.held_back[0])
    assert store.resolve("m").id == job.id
    assert store.add_model(small_model(), "m", promote="checked").id == store.resolve("m").id
    always = store.add_model(other_target(), "m")
    assert (always.held_back, "predicts 'z'" in always.warnings[-1]) == ((), True)
    assert store.resolve("m").id == always.id


def test_promotion_rolls_back_moves_a_pin_and_lets_later_versions_in(store):
    waiting = store.add_model(small_model(), "m", promote="never")
    with pytest.raises(ConflictError, match="is promoted yet"):
        store.resolve("m").require_served_as("m")
    second, third = (store.add_model(small_model(), "m") for _ in range(2))
    store.promote(waiting.id)
    assert store.resolve("m").id == waiting.id
    store.pin(third.id)
    assert store.promote(second.id).pinned
    fourth = store.add_model(small_model(), "m")
    assert store.resolve("m").id == second.id
    assert store.unpin("m").id == fourth.id
    store.delete(fourth.id)
    assert store.resolve("m").id == second.id  # and not the third, which was rolled back
    with pytest.raises(ConflictError, match="no name"):
        store.promote(store.add_model(small_model()).id)


def edit(store, parent, promote="always", may_branch=False):
    return store.add_model(small_model(), parent.name, None, promote, Edited(parent, may_branch))


@pytest.mark.parametrize("is_pinned", [False, True])
def test_of_racing_edits_of_one_version_only_one_is_accepted(store, is_pinned):
    first = store.add_model(small_model(), "m")
    if is_pinned:
        store.add_model(small_model(), "m")  # which the pin passes over on purpose
        store.pin(first.id)
    with ThreadPoolExecutor(4) as pool:
        futures = [pool.submit(edit, store, first) for _ in range(4)]
    [accepted] = [future.result() for future in futures if not future.exception()]
    assert {type(future.exception()) for future in futures} == {type(None), ConflictError}
    assert (accepted.parent, len(store.page().models)) == (first.id, accepted.version)
    branch = edit(store, first, may_branch=True)
    assert f"lacks the changes of version {accepted.version}" in branch.warnings[-1]


def test_an_edit_never_hides_a_retrain(store):
    first = store.add_model(small_model(), "m")
    job = store.submit(make_dataset(), QUICK, "m")
    with pytest.raises(ConflictError, match="Version 2 of 'm' is being trained"):
        edit(store, first, may_branch=True)
    edit(store, first, "never")
    finish(store, claim(store, job.id))
    assert store.resolve("m").id == job.id
    with pytest.raises(ConflictError, match="would undo version 2"):
        edit(store, first)

    overtaken = store.submit(make_dataset(), QUICK, "m")
    store.add_model(small_model(), "m")
    finish(store, claim(store, overtaken.id))
    assert "Version 5 overtook it" in store.get(overtaken.id).warnings[-1]
