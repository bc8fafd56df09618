"""The last stage of a fit: the model, with its report and its warnings."""

import hashlib
from collections.abc import Iterator, Sequence

import numpy as np

from forest_garrote import __version__
from forest_garrote.dataset import Dataset
from forest_garrote.evaluation.doubts import doubts
from forest_garrote.explain.bins import with_tallies
from forest_garrote.explain.effect_sizes import count_shares, decompose
from forest_garrote.explain.joint_summaries import with_joint_summaries
from forest_garrote.explain.profiling import profile_columns
from forest_garrote.explain.row_sample import RowSample
from forest_garrote.explain.variables import summarise_variables
from forest_garrote.model import Model
from forest_garrote.model.patterns import Pattern
from forest_garrote.model.report import Reduction, Report, Scores, Solve
from forest_garrote.model.wording import in_own_words
from forest_garrote.training.assessment.advice import on_loss
from forest_garrote.training.assessment.held_out import Assessment
from forest_garrote.training.assessment.ranges import fit_ranges
from forest_garrote.training.assessment.suspicions import suspicions
from forest_garrote.training.ensembles.growing import Grown
from forest_garrote.training.garrote.solver import Solution
from forest_garrote.training.hazard_loss import Hazard
from forest_garrote.training.hazards import on_proportionality, publish_baseline
from forest_garrote.training.publishing.evidence import with_evidence, with_row_counts
from forest_garrote.training.publishing.figure_data import summarise
from forest_garrote.training.publishing.translation import publish
from forest_garrote.training.run import Run
from forest_garrote.training.sampling import subsample
from forest_garrote.training.selection.contenders import Contender
from forest_garrote.training.selection.final_solve import Weights

_ROWS_SCORED = 100_000


def assemble_model(
    run: Run,
    best: Contender,
    contenders: Sequence[Contender],
    weights: Weights,
    assessment: Assessment | None,
) -> Model:
    """Write the solved patterns in the user's names and units, and add all that describes them."""
    given, options, clock = run.given, run.options, run.progress
    ensemble, rules, selection = best.ensemble, best.rules, best.selection
    data, solution = selection.whole.data, weights.solution
    with clock.stage("publishing", 1):
        intercept, patterns = publish(data, weights.rules, weights.retained, solution)
        survival = None
        if given.event and isinstance(data.loss, Hazard):  # a typical row gets a hazard ratio of 1
            shift = data.loss.origin - intercept[0] - sum(p.effect.mean for p in patterns)
            intercept = intercept + shift - data.loss.origin
            ratios = options.link.inverse(solution.scores[0] + shift)
            survival = publish_baseline(given.event, data.loss, ratios)
        patterns = tuple(in_own_words(pattern, data.encoding.features) for pattern in patterns)
        variables = summarise_variables(patterns, data.encoding.features, given.classes)
        decomposition, variables = decompose(data.rows, patterns, variables)
        plain = RowSample.of(data.encoding.features, given.values, given.weights)
        patterns = with_row_counts(patterns, plain)
        decomposition = decomposition and with_evidence(decomposition, run, best, weights)
        if decomposition and options.class_weight:
            unweighted = {"plain_shares": count_shares(plain, patterns)}
            decomposition = decomposition.model_copy(update=unweighted)
        profiles = profile_columns(plain, {variable.name for variable in variables})
        summaries = summarise(ensemble.data, rules, patterns, variables)
        suspected = list(suspicions(run.data, [variable.name for variable in variables]))
        has_ranges = assessment is not None and given.task == "regression"
        ranges = fit_ranges(run, selection.chosen) if has_ranges else None
        training = _training_scores(ensemble, solution)
    errors = {other.name: other.held_out.garrote.error for other in contenders if other.held_out}
    report = Report(
        method=options.chosen_method,
        release=__version__,
        data_checksum=_checksum(data.dataset),
        ensemble=best.name,
        n_trees=len(ensemble.trees),
        n_rows=len(data),
        n_copies=len(given.y) - len(data) or None,
        metric=data.loss.metric,
        held_out=_with_baselines(best.held_out, assessment),
        validation=assessment.validation if assessment else None,
        training=training,
        patterns=Reduction(before=rules.n_patterns, after=len(patterns)),
        rules=Reduction(before=len(rules.weights), after=sum(p.n_rules for p in patterns)),
        variables=Reduction(
            before=rules.count_columns(ensemble.data.encoding), after=len(variables)
        ),
        budget=solution.budget,
        budget_rule=options.budget if isinstance(options.budget, str) else "fixed",
        path=selection.path,
        sizes=selection.sizes,
        candidates=errors if len(contenders) > 1 else None,
        solver=weights.solve,
        seconds=clock.finish(),
    )
    model = Model(
        target=data.dataset.target,
        target_column=given.target_column,
        classes=data.dataset.classes,
        features=data.encoding.features,
        exposure=given.exposure.feature if given.exposure and not survival else None,
        survival=survival,
        intercept=intercept[0] if len(intercept) == 1 else tuple(intercept),
        variables=variables,
        patterns=patterns,
        residuals=assessment.residuals if assessment else (),
        noise=assessment.noise if assessment else None,
        ranges=ranges,
        diagnostics=assessment.diagnostics if assessment else None,
        decomposition=decomposition,
        summaries=summaries,
        profiles=profiles,
        options=options,
        report=report,
        warnings=(
            *data.dataset.warnings,
            *suspected,
            *on_loss(given, options),
            *on_proportionality(run.data, solution.scores),
            *(assessment.advice if assessment else ()),
            *_doubts(weights.solve, patterns),
            *doubts(report),
        ),
    )
    return with_tallies(with_joint_summaries(model, given), given.values)


def _with_baselines(scores: Scores | None, assessment: Assessment | None) -> Scores | None:
    if scores is None or assessment is None:
        return scores
    return scores.model_copy(update=assessment.baselines)


def _checksum(dataset: Dataset) -> str:
    """Hash the sorted rows, with the names and levels that their codes stand for."""
    names = [(feature.name, feature.levels) for feature in dataset.features]
    digest = hashlib.sha256(repr((names, dataset.classes)).encode())
    exposure = [dataset.exposure.amounts] if dataset.exposure else []
    for column in (
        dataset.y,
        dataset.weights,
        *exposure,
        *dataset.keys.given.values(),
        *dataset.values.T,
    ):
        digest.update(np.where(np.isnan(column), np.nan, column + 0.0).data)  # one NaN, one zero
    return digest.hexdigest()


def _training_scores(ensemble: Grown, solution: Solution) -> Scores:
    rows = subsample(ensemble.split.train, _ROWS_SCORED)
    loss = ensemble.data.loss.on(rows)
    return Scores(
        garrote=loss.measure(solution.scores[:, rows]), ensemble=loss.measure(ensemble.scores(rows))
    )


def _doubts(solve: Solve, patterns: Sequence[Pattern]) -> Iterator[str]:
    if solve.status != "optimal":
        yield f"The solver stopped early, at a duality gap of {solve.gap:.2g}."
    if not patterns:
        yield "No pattern was retained, so the model predicts the same for every row."
