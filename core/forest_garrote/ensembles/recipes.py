"""The shape of each built-in ensemble. docs/method.md gives the reasons."""

import math
from dataclasses import dataclass, replace

from forest_garrote.ensembles.grower import Shape
from forest_garrote.options import EnsembleName, Options

UNLIMITED = 2**31


@dataclass(frozen=True)
class Recipe:
    n_trees: int
    """Per output. For boosting, the most rounds in a chain."""
    row_share: float
    shape: Shape
    learning_rate: float = 1.0


def choose_recipe(name: EnsembleName, options: Options, n_rows: int, n_variables: int) -> Recipe:
    degree = options.max_degree or UNLIMITED
    if name == "boosting":
        rate = 0.08 if n_rows <= 1000 else 0.15 if n_rows <= 5000 else 0.3
        shape = Shape(5, degree, 1, _count_tried(0.6, n_variables), True, 1.0, 0.0)
        recipe = Recipe(600, 0.6, shape, rate)
    elif name == "extra_trees":
        recipe = Recipe(
            300, 0.5, Shape(9, degree, 1, _count_tried(0.7, n_variables), True, 0.7, 0.0)
        )
    else:
        recipe = Recipe(
            300, 0.3, Shape(9, degree, 1, _count_tried(1 / 5, n_variables), False, 0.7, 0.0)
        )
    shape = recipe.shape._replace(max_depth=options.max_depth or recipe.shape.max_depth)
    recipe = replace(recipe, n_trees=options.n_trees or recipe.n_trees, shape=shape)
    if options.max_features is None or options.max_features == "oob":
        return recipe
    return trying(recipe, options.max_features, n_variables)


def trying(recipe: Recipe, max_features: float | str, n_variables: int) -> Recipe:
    """The recipe with another number of variables tried per split."""
    return replace(
        recipe, shape=recipe.shape._replace(n_tried=_count_tried(max_features, n_variables))
    )


def _count_tried(max_features: float | str, n_variables: int) -> int:
    if isinstance(max_features, str):
        count = math.sqrt(n_variables) if max_features == "sqrt" else math.log2(n_variables)
    else:
        count = max_features if isinstance(max_features, int) else max_features * n_variables
    return max(1, min(round(count), n_variables))
