"""The shape of each built-in ensemble. docs/method.md gives the reasons."""

import math
from dataclasses import dataclass, replace
from typing import TypeAlias

from forest_garrote.model.features import Task
from forest_garrote.model.options import EnsembleName, Options
from forest_garrote.training.ensembles.grower import TreeLimits

MaxFeatures: TypeAlias = int | float | str
_UNLIMITED = 2**31


@dataclass(frozen=True)
class Recipe:
    n_trees: int
    """Per output. For boosting, the most rounds in a chain."""
    max_depth: int
    max_features: MaxFeatures
    row_share: float
    min_leaf: int = 1
    random_cuts: bool = False
    novelty: float = 1.0
    damping: float = 0.0
    learning_rate: float = 1.0
    n_chains: int = 1
    starts_shallow: bool = False
    """Whether trees of depth 2 go first, to credit low degrees with what they can explain."""
    overshoot: float = 1.0
    """The rounds to keep, over the best number for one chain. The chains' mean overfits later."""
    max_degree: int = _UNLIMITED
    is_frugal: bool = False
    """Whether to try fewer variables per split than `max_features`, when there are very many."""

    def limits(self, n_variables: int, rows_per_signal: float = 1.0) -> TreeLimits:
        most = min(n_variables, 6 * math.sqrt(n_variables) if self.is_frugal else math.inf)
        n_tried = max(1, round(min(_count(self.max_features, n_variables), most)))
        limits = self.max_depth, self.max_degree, self.min_leaf, n_tried
        return TreeLimits(*limits, self.random_cuts, self.novelty, self.damping * rows_per_signal)


def choose_recipe(name: EnsembleName, options: Options, task: Task, n_rows: int) -> Recipe:
    recipe = _forest(name, options, task, n_rows)
    if name == "boosting":
        recipe = replace(_boosting(n_rows), starts_shallow=True)
        if options.is_refined:  # it only chooses the links
            recipe = replace(recipe, learning_rate=0.25, n_chains=2)
    recipe = replace(recipe, is_frugal=options.max_features is None)
    asked = {key: options[key] for key in ("n_trees", "max_depth", "max_degree", "max_features")}
    return replace(recipe, **{k: value for k, value in asked.items() if value not in (None, "oob")})


def teacher_recipe(options: Options, n_rows: int) -> Recipe:
    """Given enough rows, a teacher may join more variables than its student, who gains by it."""
    is_small, degree = n_rows < 600, options.max_degree or _UNLIMITED
    recipe = replace(
        _boosting(n_rows),
        learning_rate=0.07 if is_small else 0.15 if n_rows <= 5000 else 0.25,
        n_chains=8 if is_small else 4,
        max_depth=min(5 if is_small else 7, options.max_depth or _UNLIMITED),
        max_degree=degree if is_small or degree < 3 else _UNLIMITED,
        overshoot=1.5,
        is_frugal=True,
    )
    if options.power and n_rows > 5000:  # many rows of rare events still say little
        recipe = replace(recipe, learning_rate=0.1, damping=10.0)
    if options.n_trees is None:
        return recipe
    rate = min(max(recipe.learning_rate, 5 / options.n_trees), 0.5)  # fewer rounds, longer steps
    return replace(recipe, n_trees=options.n_trees, learning_rate=rate)


def _boosting(n_rows: int) -> Recipe:
    """Small tables can afford slower learning and more chains, and gain the most from them."""
    rate, n_chains = (0.05, 8) if n_rows <= 1000 else (0.12, 4) if n_rows <= 5000 else (0.25, 4)
    return Recipe(
        800, 5, 0.6, 0.75, random_cuts=True, damping=1.0, learning_rate=rate, n_chains=n_chains
    )


def _forest(name: EnsembleName, options: Options, task: Task, n_rows: int) -> Recipe:
    if options.is_refined:  # it only chooses the links
        recipe = Recipe(100, 6, 1 / 3, 0.5, min_leaf=3, novelty=0.7)
    elif options.max_degree is None:
        # The paper's budget of 1 suits a small, plain forest. In a large one it fits the noise.
        depth = max(3, min(round(math.log2(n_rows)) - 4, 6))
        recipe = Recipe(100, depth, 1 / 3, 1.0, min_leaf=5)
    elif name == "extra_trees":
        recipe = Recipe(200, 8, 0.4, 0.6, novelty=0.7)
    else:
        recipe = Recipe(300, 9, 0.2, 0.3, novelty=0.7)
    if n_rows > 25_000:  # each tree is steadier, and has many more rules
        recipe = replace(recipe, n_trees=100)
    if task == "classification" or options.power:
        # A label or a count says little, so a leaf needs several. Damping keeps its log finite.
        min_leaf = max(recipe.min_leaf, round(math.sqrt(n_rows) / 5))
        recipe = replace(recipe, min_leaf=min_leaf, damping=1.0)
    return replace(recipe, random_cuts=name == "extra_trees")


def _count(max_features: MaxFeatures, n_variables: int) -> float:
    if isinstance(max_features, str):
        return math.sqrt(n_variables) if max_features == "sqrt" else math.log2(n_variables)
    return max_features if isinstance(max_features, int) else max_features * n_variables
