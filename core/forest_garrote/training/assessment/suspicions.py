"""Signs in the table that the held-out error will be optimistic."""

from collections.abc import Iterator, Sequence

import numpy as np

from forest_garrote.arrays import Floats, Ints
from forest_garrote.dataset import Dataset
from forest_garrote.dataset.column_names import (
    counts_rows,
    has_counter_name,
    has_identifier_name,
    has_time_name,
)
from forest_garrote.training.assessment.advice import explains
from forest_garrote.training.assessment.baselines import BaselineForest
from forest_garrote.training.binned_data import BinnedData
from forest_garrote.training.sampling import Split
from forest_garrote.words import join, percent

_ROWS, _ROWS_TRIED = 20_000, 2000
_FEWEST_ROWS, _FEWEST_GROUPS = 30, 15
_LEADING = 5
_NEARLY_ALL = {"regression": 0.98, "classification": 0.95, "survival": 0.95}
_MOST_COLUMNS, _LONGEST_KEY = 100, 4
_GROUPED, _CONSTANT, _ALIKE = 0.7, 0.95, 0.2
_SUBJECTS = ("subject", "patient", "participant", "person", "customer", "user")
_OPTIMISM = 0.12
_FEWEST_NUMBERED, _WORTH_TELLING = 200, 0.01


def suspicions(data: BinnedData, ranking: Sequence[str]) -> Iterator[str]:
    """Yield warnings of leaks. `ranking` names the model's columns, most important first."""
    dataset = data.dataset
    if len(dataset.y) < _FEWEST_ROWS or len(dataset.features) < 2:
        return
    rows = np.random.default_rng(0).permutation(len(dataset.y))[:_ROWS]
    indices = {feature.name: at for at, feature in enumerate(dataset.features)}
    names = list(dict.fromkeys([*ranking, *indices]))[:_MOST_COLUMNS]
    codes = {name: _codes(dataset.values[rows, indices[name]]) for name in names}
    targets = _comparable(dataset, rows)

    shared, groups = ([], rows) if dataset.keys.given else _grouping(codes, targets)
    if shared and (_names_subjects(shared[0]) or _optimism(data, rows, groups) >= _OPTIMISM):
        repeated = _has_twin(groups).mean()
        yield (
            f"The rows look grouped, as visits of one subject are: {percent(repeated)} of them "
            f"share their {join([repr(name) for name in shared[:4]])} with another. The held-out "
            "error may be far too low for new subjects. Name the subject with the option 'groups'."
        )
    else:
        shared = []
    for rank, name in enumerate(ranking[:_MOST_COLUMNS]):
        order = np.argsort(codes[name], kind="stable")
        likeness = _likeness(targets, order[:-1], order[1:]) if rank < _LEADING else 0
        if likeness >= _NEARLY_ALL[dataset.task]:
            yield (
                f"Column {name!r} alone predicts {dataset.target!r} almost perfectly. If it is "
                "only known once the target is, leave it out with the option 'ignore'."
            )
        elif name not in shared[:1] and _is_numbering(dataset, indices[name]):
            deciles = 10 * codes[name] // (codes[name].max() + 1)
            if explains(1.0 * deciles, targets.T, _WORTH_TELLING):
                yield (
                    f"Column {name!r} looks like a row number or an id, yet it predicts "
                    f"{dataset.target!r}. That will not hold for new rows if it only reflects how "
                    "these were sorted. Leave it out with the option 'ignore', or drop it from X."
                )


def _is_numbering(dataset: Dataset, index: int) -> bool:
    """Return whether a column numbers rows or subjects, by its name or by counting from 1."""
    feature, values = dataset.features[index], dataset.values[:, index]
    is_time = has_time_name(feature.name) or (values == dataset.keys.times).all()
    if feature.type != "number" or feature.unit or is_time or np.any(values % 1 > 0):
        return False
    if _names_subjects(feature.name):
        return len(np.unique(values)) >= _FEWEST_ROWS
    if not counts_rows(values):
        return False
    starts_at_one = bool(0 <= values.min() <= 10 * np.ptp(values) / len(values))
    return has_counter_name(feature.name) or (starts_at_one and len(values) >= _FEWEST_NUMBERED)


def _names_subjects(name: str) -> bool:
    return has_identifier_name(name) or name.lower() in _SUBJECTS


def _codes(column: Floats) -> Ints:
    """Return each row's rank among the distinct values."""
    return np.unique(column, return_inverse=True)[1]


def _comparable(dataset: Dataset, rows: Ints) -> Floats:
    """Return each row's class, or the rank of its target, so that a few extremes cannot decide."""
    codes = _codes(dataset.y[rows])
    if dataset.classes is None:
        counts = np.bincount(codes)
        return np.asarray((counts.cumsum() - counts / 2)[codes, None])
    return np.asarray(1.0 * (codes[:, None] == np.argsort(-np.bincount(codes))[:20]))


def _likeness(targets: Floats, firsts: Ints, seconds: Ints) -> float:
    """Return 1 if these pairs of rows have equal targets, and about 0 for random pairs."""
    spread = 2 * targets.var(axis=0).sum()
    gaps = np.square(targets[firsts] - targets[seconds]).sum(axis=1)
    return float(1 - gaps.mean() / spread) if spread else 0.0


def _joint(columns: Sequence[Ints]) -> Ints:
    key = columns[0]
    for column in columns[1:]:
        key = np.unique(key * len(key) + column, return_inverse=True)[1]
    return key


def _has_twin(key: Ints) -> Floats:
    return np.asarray(1.0 * (np.bincount(key)[key] > 1))


def _equal_by_chance(key: Ints) -> float:
    return float(np.square(np.bincount(key) / len(key)).sum())


def _grouping(codes: dict[str, Ints], targets: Floats) -> tuple[list[str], Ints]:
    """Return columns that repeat together in many small groups of rows, whose targets are alike."""
    chances = {name: _equal_by_chance(own) for name, own in codes.items()}
    repeating = [name for name, own in codes.items() if _has_twin(own).mean() >= _GROUPED]
    for names in _keys(sorted(repeating, key=chances.__getitem__), codes):
        key = _joint([codes[name] for name in names])
        if _equal_by_chance(key) > 1 / _FEWEST_GROUPS:
            continue
        order = np.argsort(key, kind="stable")
        is_pair = key[order[:-1]] == key[order[1:]]
        firsts, seconds = order[:-1][is_pair], order[1:][is_pair]
        constant = [
            name
            for name in repeating
            if name not in names
            and np.mean(codes[name][firsts] == codes[name][seconds]) >= _CONSTANT
        ]
        # Columns that only go with each other, such as a code and its name, count once.
        is_telling = len(constant) > 1 and (
            _equal_by_chance(_joint([codes[name] for name in constant])) < 0.1
        )
        is_named = len(names) == 1 and _names_subjects(names[0])
        if (is_telling or is_named) and _likeness(targets, firsts, seconds) >= _ALIKE:
            return [*names, *sorted(constant, key=chances.__getitem__)], key
    return [], np.empty(0, np.int64)


def _optimism(data: BinnedData, rows: Ints, groups: Ints) -> float:
    """Return how much more of the loss a forest explains when its folds split the groups."""
    shuffled = np.random.default_rng(0).permutation(groups.max() + 1)[groups]
    rows = rows[np.argsort(shuffled, kind="stable")[:_ROWS_TRIED]]
    first, second = np.array_split(rows, 2)
    losses = []
    for a, b in (first, second), (rows[::2], rows[1::2]):
        scores = BaselineForest(data, [Split(a, b), Split(b, a)]).scores(seed=0, threads=1)
        losses.append(data.loss.on(np.concatenate([b, a])).value(scores))
    loss = data.loss.on(rows)
    return (losses[0] - losses[1]) / (loss.value(loss.constant()[:, None]) or 1.0)


def _keys(finest: Sequence[str], codes: dict[str, Ints]) -> Iterator[list[str]]:
    """Yield what may tell groups apart: one column with many values, or a few together."""
    yield from ([name] for at, name in enumerate(finest) if at < _LEADING or _names_subjects(name))
    names: list[str] = []
    for name in finest[: 2 * _LEADING]:
        if _has_twin(_joint([codes[own] for own in (*names, name)])).mean() >= _GROUPED:
            names = [*names, name]
            if 1 < len(names) <= _LONGEST_KEY:
                yield names
