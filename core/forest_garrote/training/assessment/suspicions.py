"""Signs in the table that the held-out error will flatter the model."""

from collections.abc import Iterator, Sequence

import numpy as np

from forest_garrote.arrays import Floats, Ints
from forest_garrote.dataset import Dataset
from forest_garrote.dataset.column_names import has_identifier_name
from forest_garrote.training.assessment.baselines import BaselineForest
from forest_garrote.training.binned_data import BinnedData
from forest_garrote.training.sampling import Split
from forest_garrote.words import join, percent

_ROWS, _ROWS_TRIED = 20_000, 2000
_FEWEST_ROWS, _FEWEST_GROUPS = 30, 15
_LEADING = 5
_NEARLY_ALL = {"regression": 0.98, "classification": 0.95}
_MOST_COLUMNS, _LONGEST_KEY = 100, 4
_GROUPED, _CONSTANT, _ALIKE = 0.7, 0.95, 0.2
_SUBJECTS = ("subject", "patient", "participant", "person", "customer", "user")
_FLATTERY = 0.12


def suspicions(data: BinnedData, ranking: Sequence[str]) -> Iterator[str]:
    """`ranking` names the model's columns, most important first."""
    dataset = data.dataset
    if len(dataset.y) < _FEWEST_ROWS or len(dataset.features) < 2:
        return
    rows = np.random.default_rng(0).permutation(len(dataset.y))[:_ROWS]
    places = {feature.name: at for at, feature in enumerate(dataset.features)}
    names = list(dict.fromkeys([*ranking, *places]))[:_MOST_COLUMNS]
    codes = {name: _codes(dataset.values[rows, places[name]]) for name in names}
    targets = _comparable(dataset, rows)

    for name in ranking[:_LEADING]:
        order = np.argsort(codes[name], kind="stable")
        if _likeness(targets, order[:-1], order[1:]) >= _NEARLY_ALL[dataset.task]:
            yield (
                f"Column {name!r} alone predicts {dataset.target!r} almost perfectly. If it is "
                "only known once the target is, leave it out with the option 'ignore'."
            )
    if dataset.keys.given:
        return
    shared, groups = _grouping(codes, targets)
    if shared and (_names_subjects(shared[0]) or _flattery(data, rows, groups) >= _FLATTERY):
        repeated = _has_twin(groups).mean()
        yield (
            f"The rows look grouped, as visits of one subject are: {percent(repeated)} of them "
            f"share their {join([repr(name) for name in shared[:4]])} with another. The held-out "
            "error may be far too low for new subjects. Name the subject with the option 'groups'."
        )


def _names_subjects(name: str) -> bool:
    return has_identifier_name(name) or name.lower() in _SUBJECTS


def _codes(column: Floats) -> Ints:
    """Each row's rank among the distinct values."""
    return np.unique(column, return_inverse=True)[1]


def _comparable(dataset: Dataset, rows: Ints) -> Floats:
    """Each row's class, or the rank of its target, so that a few extremes cannot decide."""
    codes = _codes(dataset.y[rows])
    if dataset.classes is None:
        counts = np.bincount(codes)
        return np.asarray((counts.cumsum() - counts / 2)[codes, None])
    return np.asarray(1.0 * (codes[:, None] == np.argsort(-np.bincount(codes))[:20]))


def _likeness(targets: Floats, firsts: Ints, seconds: Ints) -> float:
    """1 if these pairs of rows have equal targets, and about 0 if they are as any two rows."""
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
    """Columns that repeat together in many small groups of rows, whose targets are alike."""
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


def _flattery(data: BinnedData, rows: Ints, groups: Ints) -> float:
    """How much more of the loss a forest explains when halves split the groups than when not."""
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
    """What may tell the groups apart: one column with many values, or a few of them together."""
    yield from ([name] for at, name in enumerate(finest) if at < _LEADING or _names_subjects(name))
    names: list[str] = []
    for name in finest[: 2 * _LEADING]:
        if _has_twin(_joint([codes[own] for own in (*names, name)])).mean() >= _GROUPED:
            names = [*names, name]
            if 1 < len(names) <= _LONGEST_KEY:
                yield names
