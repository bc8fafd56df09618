"""Meinshausen's method: the Garrote weighs and selects the ensemble's own patterns."""

from collections.abc import Sequence
from typing import Any

from forest_garrote.model import Model
from forest_garrote.training import tuning
from forest_garrote.training.assessment.held_out import assess
from forest_garrote.training.ensembles.growing import grow_ensembles
from forest_garrote.training.ensembles.recipes import paper_recipe
from forest_garrote.training.evidence.support import weigh_support
from forest_garrote.training.publishing.assembly import assemble_model
from forest_garrote.training.run import Run
from forest_garrote.training.sampling import PerSplit
from forest_garrote.training.selection.budget import select_by_budget
from forest_garrote.training.selection.contenders import Contender
from forest_garrote.training.selection.folds import Fold, make_folds
from forest_garrote.training.selection.rule_limit import solve_within_limit


def fit_paper(run: Run, sources: Sequence[Any], by_rule: bool) -> Model:
    """Fit each source, a built-in ensemble's name or a user's estimator, and publish the best.

    Each stage runs on all rows and again in each fold.
    """
    stage, n_sources = run.progress.stage, len(sources)

    with stage("trees", 8, n_sources) as advance:
        ensembles = [grow_ensembles(run, source, paper_recipe, advance) for source in sources]

    with stage("patterns", 4):
        rules = [run.each(lambda e: e.rules(run.options.max_degree), each) for each in ensembles]

    with stage("budget", 8, n_sources * (1 + run.options.only_firm)) as advance:
        contenders = []
        for grown, offered in zip(ensembles, rules, strict=True):
            folds = make_folds(run, grown, offered, by_rule)
            selection = select_by_budget(run, folds, grown, advance, by_rule)
            chosen = run.each(Fold.weighed_rules, folds, selection.chosen.solutions)
            support = weigh_support(run, PerSplit.of(fold.data for fold in folds), chosen)
            if run.options.only_firm:
                folds = make_folds(run, grown, offered, by_rule, support)
                selection = select_by_budget(run, folds, grown, advance, by_rule)
            contenders.append(Contender.of(grown, offered.whole, selection, support))

    with stage("solving", 2):
        best, contenders, weights = solve_within_limit(
            run, contenders, bool(run.options.max_patterns), tuning.BOOSTING_LEAD
        )

    with stage("assessing", 2):
        assessment = assess(run, best.selection.chosen.held_out_scores)

    return assemble_model(run, best, contenders, weights, assessment)
