"""The settings of each built-in ensemble, from the options and the values in `tuning`."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

from forest_garrote.model.features import Task
from forest_garrote.model.options import EnsembleName, Options
from forest_garrote.training import tuning
from forest_garrote.training.ensembles.grower import TreeLimits
from forest_garrote.training.tuning import UNLIMITED, Recipe, by_rows

RecipeMaker: TypeAlias = Callable[[EnsembleName, Options, Task, int], Recipe]


def paper_recipe(name: EnsembleName, options: Options, task: Task, n_rows: int) -> Recipe:
    """Return the recipe of an ensemble whose own patterns are served."""
    if name == "boosting":
        return _as_asked(by_rows(tuning.BOOSTING, n_rows), options)
    recipe = tuning.EXTRA_TREES if name == "extra_trees" else tuning.RANDOM_FOREST
    if options.max_degree is None:
        recipe = by_rows(tuning.PAPERS_FOREST, n_rows)
    recipe = replace(recipe, n_trees=min(recipe.n_trees, by_rows(tuning.MOST_TREES, n_rows)))
    return _forest(recipe, name, options, task, n_rows)


def candidate_recipe(name: EnsembleName, options: Options, task: Task, n_rows: int) -> Recipe:
    """Return the recipe of a small ensemble that only chooses candidate interactions."""
    if name == "boosting":
        return _as_asked(tuning.CANDIDATE_BOOSTING, options)
    return _forest(tuning.CANDIDATE_FOREST, name, options, task, n_rows)


def teacher_recipe(options: Options, n_rows: int) -> Recipe:
    """Return the teacher's recipe. `n_trees`, `max_depth` and a low `max_degree` bound it."""
    recipe = by_rows(tuning.LOG_LINK_TEACHER if options.power else tuning.TEACHER, n_rows)
    degree = options.max_degree or UNLIMITED
    recipe = replace(
        recipe,
        max_depth=min(recipe.max_depth, options.max_depth or UNLIMITED),
        max_degree=degree if degree < 3 else max(degree, recipe.max_degree),
    )
    if options.n_trees is None:
        return recipe
    rate = min(max(recipe.learning_rate, 5 / options.n_trees), 0.5)  # fewer rounds, longer steps
    return replace(recipe, n_trees=options.n_trees, learning_rate=rate)


def tree_limits(recipe: Recipe, n_variables: int, l2_factor: float) -> TreeLimits:
    share = recipe.max_features
    if isinstance(share, str):
        count = math.sqrt(n_variables) if share == "sqrt" else math.log2(n_variables)
    else:
        count = share if isinstance(share, int) else share * n_variables
    most = min(n_variables, recipe.most_per_root * math.sqrt(n_variables))
    limits = recipe.max_depth, recipe.max_degree, recipe.min_leaf, max(1, round(min(count, most)))
    return TreeLimits(*limits, recipe.random_cuts, recipe.novelty, recipe.l2 * l2_factor)


def _forest(
    recipe: Recipe, name: EnsembleName, options: Options, task: Task, n_rows: int
) -> Recipe:
    if task == "classification" or options.power:
        # A label or a count is noisy, so a leaf needs several. The L2 penalty keeps its log finite.
        min_leaf = max(recipe.min_leaf, round(tuning.LEAF_ROWS_PER_ROOT * math.sqrt(n_rows)))
        recipe = replace(recipe, min_leaf=min_leaf, l2=1.0)
    return _as_asked(replace(recipe, random_cuts=name == "extra_trees"), options)


def _as_asked(recipe: Recipe, options: Options) -> Recipe:
    if options.max_features is not None:
        recipe = replace(recipe, most_per_root=UNLIMITED)
    asked = {key: options[key] for key in ("n_trees", "max_depth", "max_degree", "max_features")}
    return replace(recipe, **{k: value for k, value in asked.items() if value not in (None, "oob")})
