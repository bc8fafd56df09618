"""Holds a model to `max_rules`, on all rows and in each fold.

It keeps the rules that together come closest to the full model's predictions, with new weights.
Those predictions have none of the target's noise, so choosing by them does not overfit. No rule is
new and none changes its sign, so whatever the other options promise of the patterns still holds.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from forest_garrote.arrays import Floats, Ints
from forest_garrote.training import tuning
from forest_garrote.training.evidence.effects import subjects_of
from forest_garrote.training.evidence.support import Support, weigh_support
from forest_garrote.training.garrote.design import StreamedDesign, measure_scales, predict
from forest_garrote.training.garrote.rules import Rules
from forest_garrote.training.garrote.solver import Garrote, Solution
from forest_garrote.training.publishing.translation import published_forms
from forest_garrote.training.run import Run
from forest_garrote.training.sampling import PerSplit, subsample
from forest_garrote.training.selection.contenders import Contender, choose_contender
from forest_garrote.training.selection.final_solve import Weights, solve_weights
from forest_garrote.training.selection.folds import Fold
from forest_garrote.training.selection.subsets import best_subset, eliminate

_CELLS_FOR_SCALES = 1 << 26
_NO_BUDGET, _TOLERANCE = 1e6, 1e-6


def solve_within_limit(
    run: Run, contenders: list[Contender], is_pruned: bool, boosting_lead: float = 1.0
) -> tuple[Contender, list[Contender], Weights]:
    """Return the best contender, all of them, and its weights. If it is too large, all shrink."""
    best, most = choose_contender(contenders, boosting_lead), run.options.max_rules
    weights = solve_weights(run, best.selection, is_pruned=is_pruned)
    if most is None or _forms(best.selection.whole, weights.retained_rules).shape[1] <= most:
        return best, contenders, weights
    limited, served = [], {}
    for each in contenders:
        full = weights if each is best else solve_weights(run, each.selection, is_pruned=is_pruned)
        contender, served[each.name] = _limit_contender(run, each, full, most)
        limited.append(contender)
    best = choose_contender(limited, boosting_lead)
    return best, limited, served[best.name]


def _limit_contender(
    run: Run, contender: Contender, served: Weights, most: int
) -> tuple[Contender, Weights]:
    """Return it with the held-out scores and the evidence of its limited folds, and its weights."""
    selection = contender.selection
    folds, chosen = selection.folds, selection.chosen
    in_folds = zip(folds.folds, chosen.solutions.folds, strict=True)
    full = PerSplit(served, tuple(Weights(f.rules, f.patterns_of(s), s) for f, s in in_folds))
    limited = run.each(partial(_limit, most, None), folds, full)
    data = PerSplit.of(fold.data for fold in folds)
    support = weigh_support(run, data, PerSplit.of(each.weighed_rules for each in limited))
    if run.options.only_firm:
        limited = run.each(partial(_limit, most, support), folds, full)
    scores = np.hstack([*run.each(_held_out_scores, folds, limited)])
    loss, held_out = selection.held_loss, contender.held_out
    chosen = replace(chosen, held_out_scores=scores, held_out_loss=loss.value(scores))
    # The other budgets and sizes were those of models without the limit.
    selection = replace(selection, chosen=chosen, path=(), sizes=())
    held_out = held_out and held_out.model_copy(update={"garrote": loss.measure(scores)})
    contender = replace(contender, selection=selection, support=support, held_out=held_out)
    return contender, limited.whole


def _limit(most: int, support: Support | None, fold: Fold, full: Weights) -> Weights:
    """Return one split's best rules, of the effects that any `support` keeps."""
    data, rules, gamma = fold.data, full.retained_rules, full.solution.gamma
    patterns = np.arange(rules.n_patterns).repeat(np.diff(rules.starts))
    singles = rules.one_by_one(gamma[patterns], full.solution.intercept)
    sample = data.take(subsample(fold.split.train, tuning.LIMIT_ROWS))
    few = sample.subsample(max(_CELLS_FOR_SCALES // (len(patterns) + 1), 1000))
    scales = measure_scales(singles, few.bins, few.loss.weights)
    is_offered = scales > 1e-9 * np.abs(singles.weights)
    if support:
        is_offered &= np.array([s in support.kept for s in subjects_of(singles, data)], np.bool_)
    heaviest = np.argsort(-(scales * is_offered).astype(np.float32), kind="stable")
    offered = np.sort(heaviest[: min(int(is_offered.sum()), tuning.LIMIT_OFFERED)])

    goal = replace(sample.loss, targets=sample.loss.mean(predict(full.weighed_rules, sample.bins)))
    design = StreamedDesign(singles, offered, scales[offered], sample.bins)
    garrote = Garrote(design, goal, len(offered), tuning.LIMIT_RIDGE)
    found = _search(garrote, singles.base, _forms(fold, rules.part(offered)), most)

    kept = offered[found.columns]
    rules, gamma = rules.part(kept, found.gamma), gamma[np.unique(patterns[kept])]
    retained = np.arange(rules.n_patterns)
    intercept = found.intercept
    scores = predict(rules.weighed(retained, gamma, intercept), data.bins)
    solution = replace(full.solution, columns=retained, gamma=gamma, intercept=intercept)
    return Weights(rules, retained, replace(solution, scores=scores))


def _search(garrote: Garrote, intercept: Floats, forms: csr_array, most: int) -> Solution:
    """Return the best subset's solution. The loss is expanded again at each subset found."""
    every, best = np.arange(forms.shape[0]), garrote.empty
    if not len(every):
        return best
    at = garrote.at(_NO_BUDGET, every, np.ones(len(every)), intercept)
    for _ in range(min(garrote.loss.n_newton_steps, tuning.LIMIT_ROUNDS)):
        near = garrote.expand(at)
        scales = np.sqrt(near.gram.diagonal())
        linear = (near.slope + near.gram @ at.gamma) / scales
        gram = near.gram / np.outer(scales, scales)
        kept = best_subset(gram, linear, np.flatnonzero(at.gamma), forms, most).rules
        start = garrote.at(_NO_BUDGET, kept, np.zeros(len(kept)), garrote.empty.intercept)
        found = garrote.refit(start, _TOLERANCE, partial(_solve_positive, forms[kept], most))
        if found.objective >= best.objective:
            break
        best, gamma = found, np.zeros(len(every))
        gamma[found.columns] = found.gamma
        at = replace(found, columns=every, gamma=gamma)
    return best


def _solve_positive(forms: csr_array, most: int, gram: Floats, linear: Floats, _: Floats) -> Floats:
    subset = eliminate(gram, linear, np.arange(len(linear)), forms, most)
    return np.bincount(subset.rules, subset.weights, len(linear)).astype(np.float64)


def _held_out_scores(fold: Fold, weights: Weights) -> Floats:
    return predict(weights.weighed_rules, fold.data.bins.take(fold.split.held, axis=1))


def _forms(fold: Fold, rules: Rules) -> csr_array:
    """Return a matrix of rules by the published rules that they are written as."""
    numbers: dict[object, int] = {}
    rows = [
        [numbers.setdefault(form, len(numbers)) for form in forms]
        for forms in published_forms(fold.data, rules)
    ]
    columns: Ints = np.array([number for row in rows for number in row], np.int64)
    starts = np.cumsum([0, *map(len, rows)])
    return csr_array((np.ones(len(columns)), columns, starts), shape=(len(rows), len(numbers)))
