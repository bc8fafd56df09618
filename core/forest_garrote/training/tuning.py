"""The constants that shape a model, and that no option sets. docs/method.md explains the stages.

Stages read them as `tuning.NAME` when they run, so that `benchmarks/ablation.py` can change them.
A dict maps the most training rows for which a value holds to that value.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from forest_garrote.jit import Item

UNLIMITED = 2**30


def by_rows(values: Mapping[int, Item], n_rows: int) -> Item:
    return next(value for most, value in values.items() if n_rows <= most)


# Folds and bins

N_FOLDS = 5
FOLDS_FITTED = {2_000: 5, 25_000: 3, UNLIMITED: 1}  # enough held-out rows to compare settings
CUTS_BY_SCALE = 64  # at equal distances, so that a long tail is not one bin
SPIKE, CHASM = 3.5, 20.5  # a value's count or a gap's width over its neighbours', to earn a cut
LARGEST_COPIED = 0.02  # the share of the rows above which equal ones are not held out together

# Ensembles


@dataclass(frozen=True)
class Recipe:
    n_trees: int
    """Per output. For boosting, the most rounds in a bag."""
    max_depth: int
    max_features: int | float | str
    row_share: float
    min_leaf: int = 1
    random_cuts: bool = False
    novelty: float = 1.0
    """The factor on the gain of a variable that is new to its branch."""
    l2: float = 0.0
    learning_rate: float = 1.0
    n_bags: int = 1
    first_degree: int | None = None
    """If set, trees of depth 2 in so many variables go first, and take what they can explain."""
    overshoot: float = 1.0
    """The rounds to keep, over the best number for one bag. The bags' mean overfits later."""
    max_degree: int = UNLIMITED
    most_per_root: float = 6.0
    """The most variables tried per split, over the square root of their number."""


# These forests are grown to offer varied patterns of low degree, and not to be accurate.
RANDOM_FOREST = Recipe(300, 9, 0.2, 0.3, novelty=0.7)
EXTRA_TREES = Recipe(200, 8, 0.4, 0.6, novelty=0.7)
CANDIDATE_FOREST = Recipe(100, 6, 1 / 3, 0.5, min_leaf=3, novelty=0.7)
# The paper's budget of 1 suits a small, plain forest. In a large one it fits the noise.
PAPERS_FOREST = {
    most: Recipe(100, depth, 1 / 3, 1.0, min_leaf=5)
    for most, depth in {181: 3, 362: 4, 724: 5, UNLIMITED: 6}.items()
}
MOST_TREES = {25_000: UNLIMITED, UNLIMITED: 100}  # on many rows, each tree has many more rules
ROWS_PER_TREE = 30, 10_000
LEAF_ROWS_PER_ROOT = 0.2  # for labels and counts, over the square root of the rows
MAX_FEATURES_TRIED, MAX_FEATURES_ROWS = (0.1, 0.2, 1 / 3, 0.5, 0.75, 1.0), 20_000

# Small tables can afford slower learning and more bags, and gain the most from them.
_BOOSTING = Recipe(800, 5, 0.6, 0.75, random_cuts=True, l2=1.0, learning_rate=0.25, n_bags=4)
BOOSTING = {
    1000: replace(_BOOSTING, first_degree=2, learning_rate=0.05, n_bags=8),
    5000: replace(_BOOSTING, first_degree=2, learning_rate=0.12),
    UNLIMITED: replace(_BOOSTING, first_degree=2),
}
CANDIDATE_BOOSTING = replace(_BOOSTING, first_degree=2, n_bags=2)
BOOSTING_ROWS = 100_000
BOOSTING_PATIENCE = 2.0  # in rounds, once divided by the learning rate
BOOSTING_PROGRESS = 0.002  # the fall in held-out loss, as a share, that renews the patience

# The paper's selection

BUDGET_STEP, LARGEST_BUDGET = 0.65, 2.0
PATH_PATIENCE = 3  # budgets in a row without a lower held-out loss
SHORTEST_PATH = 25  # in patterns: among the first few, held-out loss can rise before it falls
LONGEST_PATH, LONGEST_LASSO_PATH = 220, 600
SELECTION_ROWS = 40_000  # on which budgets are compared. The served weights use all rows
BOOSTING_LEAD = 1.05  # it has the best shapes, and a forest's lead below this is mostly noise
PER_DOUBLED_INFLATION = 0.02  # added to an ensemble's held-out loss, as a share

# Candidate columns and interactions

CANDIDATE_ROWS, CANDIDATES_OFFERED, CANDIDATE_RIDGE = 2000, 300, 0.01
CANDIDATES_PER_ROOT = 0.7  # the patterns kept, over the square root of the rows
UNCHOSEN_GAIN = 0.3  # the teacher's factor on the gain of a column that is no candidate
WIDE_COLUMNS = 200  # with more columns than this and than rows, the ensemble screens them
SCREENED_COLUMNS = 5, 0.005  # that pass each of two tests: a number, plus a share of the rows

# The teacher

_TEACHER = replace(_BOOSTING, max_depth=7, overshoot=1.5, learning_rate=0.15)
TEACHER = {
    599: replace(_TEACHER, max_depth=5, max_degree=3, learning_rate=0.07, n_bags=8),
    2000: _TEACHER,
    25_000: replace(_TEACHER, max_depth=9),
    UNLIMITED: replace(_TEACHER, learning_rate=0.25),
}
# Many rows of rare events still say little.
LOG_LINK_TEACHER = {
    599: TEACHER[599],
    5000: _TEACHER,
    UNLIMITED: replace(_TEACHER, learning_rate=0.1, l2=10.0),
}
# Trees undo a wrong curve slowly, and invent interactions as they complete a right one. So a deep
# booster starts from a share of the curves, and a plain one from all of them.
CURVE_SHARE, PLAIN_DEPTH = 0.45, 6
MIX_PRIOR = 0.3, 0.15  # the mean and spread of the plain one's part
CURVE_TAIL = 0.01  # the share of the rows at each end that may have a slope of its own
CURVE_BENDS = 0.5, 0.5, 0.3  # the prior size of each degree in the rank, where the line's is 1
WIDE_DUMMY = 4.0  # the same for each level of a wide category, so that rarer ones are shrunk more
STEP_CHI_SQUARE = 30.0  # what a sharp rule must explain, to be fitted beside the curves
STEPS_MOST_LEFT = 0.5  # of the curves' loss. Rules that do less are no better a start than trees

# The student


class Effort(NamedTuple):
    points: Mapping[int, int]
    """Interpolated between these numbers of rows."""
    most_rounds: int
    least_gain: float
    """Of a round, as a share of the noise, for another to follow."""


# A fold's student only gives evidence and an error, so it may stop short of the served one.
SERVED_EFFORT = Effort({250: 2560, 750: 7168, 3000: 20480, 6000: 40960}, 12, 0.003)
FOLD_EFFORT = Effort({250: 2048, 750: 5120, 3000: 12288, 6000: 16384, 50_000: 32768}, 2, 0.004)
ROWS_PER_NEIGHBOUR, MOST_NEIGHBOURS = 10, 300  # searched for a row to blend with
SURE_ROWS = 0.2  # the weight of a row whose class is beyond doubt, where the mean row's is 1
MOST_PATTERNS, MOST_VARIABLES = 100, 6  # per output unless `max_patterns` is set, and per pattern
FEWEST_ROWS = 3  # that meet a rule, and that fail it
# Complexity penalties, as shares of the noise.
RULE_PENALTY = 5e-6, 0.003  # a fixed part, and a part over the number of rows
POINTS_CHI_SQUARE = 2.0  # added to it, so that no rule only fits the points that were drawn
PATTERN_PENALTY = 3e-4
CHANCE_PENALTY = 0.02, 0.15  # over the number of rows: for a candidate pattern, and for any other
OPENING = 0.3  # the share of a pattern's penalty that its first rule must earn alone
# Large rules go first, then the shapes of single variables, and details last. Each round has the
# most variables in a new rule, and factors on the penalties of rules and of patterns.
OPENING_ROUNDS = (
    (UNLIMITED, 2000, 20),
    (UNLIMITED, 1000, 20),
    (1, 100, 20),
    (UNLIMITED, 60, 6),
    (UNLIMITED, 20, 2),
    (UNLIMITED, 5, 1),
)
ENOUGH_RULES = 2000  # a round takes time in their cube
REPAIR_ROUNDS = 2  # after the effects without support are dropped
# A round's search: a fixed number, plus so many for each rule at hand.
SCANS, EXTENSIONS, VARIATIONS = (800, 5), (200, 1.2), (100, 1.0)
SHORTLIST = 0.3  # the share of the proposals that forward selection chooses among
WIDEST = 0.8  # the share of the points that a condition of an interaction may hold for
WIDEST_OF_LEVELS = 0.5  # "is not this level" would be a second way to say what the others say
RULE_RIDGE = 2e-5  # on each rule's variance
PRIOR_POINTS, PRIOR_POINTS_ALONE = 20.0, 0.2  # against joint and single rules that few points meet
GROUP_LASSO, LARGEST_RIDGE = 0.0045, 0.03  # the first is a share of the noise

# Evidence

EVIDENCE_ROWS, BAND_ROWS, BAND_BINS = 20_000, 40_000, 40
FIRM_LEVEL, FEWEST_TESTS = 0.025, 10  # one-sided, and divided among at least so many effects
USEFUL_Z = 1.5  # what an effect needs on held-out rows to stay
POOLED_Z = 1.0, 1.5  # or else the sum of all weaker ones: of one column, and of more
TWIN_CORRELATION, MOST_RECODED = 0.97, 50
TWIN_Z = 3.0  # of the difference between twins, for both to stay

# The last Garrote

GAMMA_PRIOR = 12.0  # the precision of a prior of 1 on each gamma, or weak patterns would swell
STUDENT_BUDGETS = 0.0, 0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 1.0, 1.15, 1.4
SIZE_PENALTY = 0.006, 0.0008  # per doubling: shares of the noise, and of a constant model's loss
TRUST_IN_FOLDS = 0.5  # each fold has patterns of its own, so its loss is only a rough guide

# The limit on rules

LIMIT_OFFERED, LIMIT_ROWS = 2000, 20_000  # the heaviest rules are chosen among, on so many rows
LIMIT_ROUNDS = 3  # of expanding the loss and choosing again
LIMIT_RIDGE = 1e-4  # on each rule's variance
