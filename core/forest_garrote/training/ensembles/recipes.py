"""The shape of each built-in ensemble. docs/method.md gives the reasons."""

import math
from dataclasses import dataclass, replace
from typing import TypeAlias

from forest_garrote.features import Task
from forest_garrote.options import EnsembleName, Options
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
    max_degree: int = _UNLIMITED
    is_frugal: bool = False
    """Whether to try fewer variables per split than `max_features`, when there are very many."""

    def limits(self, n_variables: int) -> TreeLimits:
        most = min(n_variables, 6 * math.sqrt(n_variables) if self.is_frugal else math.inf)
        n_tried = max(1, round(min(_count(self.max_features, n_variables), most)))
        limits = self.max_depth, self.max_degree, self.min_leaf, n_tried
        return TreeLimits(*limits, self.random_cuts, self.novelty, self.damping)


def choose_recipe(name: EnsembleName, options: Options, task: Task, n_rows: int) -> Recipe:
    recipe = _boosting(n_rows) if name == "boosting" else _forest(name, options, task, n_rows)
    recipe = replace(recipe, is_frugal=options.max_features is None)
    asked = {key: options[key] for key in ("n_trees", "max_depth", "max_degree", "max_features")}
    return replace(recipe, **{k: value for k, value in asked.items() if value not in (None, "oob")})


def _boosting(n_rows: int) -> Recipe:
    """Small tables can afford slower learning and more chains, and gain the most from them."""
    rate, n_chains = (0.05, 8) if n_rows <= 1000 else (0.12, 4) if n_rows <= 5000 else (0.25, 4)
    return Recipe(
        800, 5, 0.6, 0.75, random_cuts=True, damping=1.0, learning_rate=rate, n_chains=n_chains
    )


def _forest(name: EnsembleName, options: Options, task: Task, n_rows: int) -> Recipe:
    if options.max_degree is None and not options.is_refined:
        # The paper's budget of 1 suits a small, plain forest. In a large one it fits the noise.
        depth = max(3, min(round(math.log2(n_rows)) - 4, 6))
        recipe = Recipe(100, depth, 1 / 3, 1.0, min_leaf=5)
    elif name == "extra_trees":
        recipe = Recipe(200, 8, 0.4, 0.6, novelty=0.7)
    else:
        recipe = Recipe(300, 9, 0.2, 0.3, novelty=0.7)
    if n_rows > 25_000:  # each tree is steadier, and has many more rules
        recipe = replace(recipe, n_trees=100)
    if task == "classification":
        # A label says little, so a leaf needs several. Damping keeps its log-odds finite.
        min_leaf = max(recipe.min_leaf, round(math.sqrt(n_rows) / 5))
        recipe = replace(recipe, min_leaf=min_leaf, damping=1.0)
    return replace(recipe, random_cuts=name == "extra_trees")


def _count(max_features: MaxFeatures, n_variables: int) -> float:
    if isinstance(max_features, str):
        return math.sqrt(n_variables) if max_features == "sqrt" else math.log2(n_variables)
    return max_features if isinstance(max_features, int) else max_features * n_variables
