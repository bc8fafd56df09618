"""The constants that shape a model, and that no option sets. docs/method.md explains the stages.

Stages read them as `tuning.NAME` when they run, so that `benchmarks/ablation.py` can change them.
A dict maps the most training rows for which a value holds to that value.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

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
    starts_shallow: bool = False
    """Whether trees of depth 2 go first, to credit low degrees with what they can explain."""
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
    1000: replace(_BOOSTING, starts_shallow=True, learning_rate=0.05, n_bags=8),
    5000: replace(_BOOSTING, starts_shallow=True, learning_rate=0.12),
    UNLIMITED: replace(_BOOSTING, starts_shallow=True),
}
CANDIDATE_BOOSTING = replace(_BOOSTING, starts_shallow=True, n_bags=2)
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

# Candidate interactions

CANDIDATE_ROWS, CANDIDATES_OFFERED, CANDIDATE_RIDGE = 2000, 300, 0.01
CANDIDATES_PER_ROOT = 0.7  # the patterns kept, over the square root of the rows
UNCHOSEN_GAIN = 0.3  # the teacher's factor on the gain of a column that is no candidate

# The teacher

_TEACHER = replace(_BOOSTING, max_depth=7, overshoot=1.5)
TEACHER = {
    599: replace(_TEACHER, max_depth=5, max_degree=3, learning_rate=0.07, n_bags=8),
    5000: replace(_TEACHER, learning_rate=0.15),
    UNLIMITED: _TEACHER,
}
# Many rows of rare events still say little.
LOG_LINK_TEACHER = TEACHER | {UNLIMITED: replace(_TEACHER, learning_rate=0.1, l2=10.0)}
CURVE_SHARE = 0.65  # that boosting starts from, since trees undo a wrong curve slowly
CURVE_TAIL = 0.01  # the share of the rows at each end that may have a slope of its own
CURVE_BENDS = 0.5, 0.5, 0.3  # the prior size of each degree in the rank, where the line's is 1
WIDE_DUMMY = 4.0  # the same for each level of a wide category, so that rarer ones are shrunk more

# The student

POINTS = {250: 2048, 750: 6144, 3000: 12288, 4000: 16384, 20_000: 16384, 50_000: 32768}
SURE_ROWS = 0.2  # the weight of a row whose class is beyond doubt, where the mean row's is 1
MOST_PATTERNS, MOST_VARIABLES = 100, 6  # per output, and per pattern
ROWS_PER_NEIGHBOUR, MOST_NEIGHBOURS = 15, 160
RULE_PENALTY, PATTERN_PENALTY = (1e-5, 0.003), 3e-4
CHANCE_PENALTY = 0.05, 0.4
OPENING = 0.3  # the share of a pattern's penalty that its first rule must earn alone
OPENING_ROUNDS = (
    (1, 100, 20),
    *((UNLIMITED, *factors) for factors in ((200, 20), (60, 6), (20, 2), (6, 1), (2, 1))),
)
MOST_ROUNDS, REPAIR_ROUNDS, LEAST_GAIN = 8, 2, 0.004
SCANS, EXTENSIONS, VARIATIONS, SHORTLIST = (800, 3), (200, 0.7), (100, 1.0), 0.4
WIDEST = 0.75  # the share of the points that a condition of an interaction may hold for
WIDEST_OF_LEVELS = 0.5  # "is not this level" would be a second way to say what the others say
RULE_RIDGE = 2e-5  # on each rule's variance
PRIOR_POINTS, PRIOR_POINTS_ALONE = 12.0, 0.4  # against joint and single rules that few points meet
PATTERN_RIDGE, MOST_PATTERN_RIDGE = 0.02, 0.01  # the first is per share of noise

FEWEST_ROWS = 3  # that meet a rule, and that fail a rule of one condition

# Evidence

EVIDENCE_ROWS, BAND_ROWS, BAND_BINS = 20_000, 40_000, 40
FIRM_LEVEL, FEWEST_TESTS = 0.025, 10  # one-sided, and divided among at least so many effects
USEFUL_Z, POOLED_Z, POOL_BELOW = (1.5, 1.5), (0.5, 1.5), (1.5, 1.5)  # for one effect, and for all weak ones of a kind together
TWIN_CORRELATION, MOST_RECODED = 0.97, 50
TWIN_Z = 3.0  # of the difference between twins, for both to stay

# The last Garrote

GAMMA_PRIOR = 12.0  # the precision of a prior of 1 on each gamma, or weak patterns would swell
STUDENT_BUDGETS = 0.0, 0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 1.0, 1.15, 1.4
SIZE_PENALTY = 6e-4, 6e-5  # per pattern: shares of the noise, and of a constant model's loss
TRUST_IN_FOLDS = 0.7  # each fold has patterns of its own, so its loss is only a rough guide
