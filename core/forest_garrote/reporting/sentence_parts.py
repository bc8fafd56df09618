"""The sentences of `words` in parts, so that a page can style names and verbs without parsing."""

import re
from collections.abc import Callable, Collection
from typing import Literal, TypeAlias

from forest_garrote.model import Model
from forest_garrote.model.patterns import Pattern, Rule
from forest_garrote.model.record import Record
from forest_garrote.model.wording import pattern_in_words, rule_in_words

Kind: TypeAlias = Literal["words", "increasing", "decreasing", "name", "value"]

_VERBS: dict[str, Kind] = {"rises": "increasing", "falls": "decreasing"}
_MARK = "\0"


class SentencePart(Record):
    """The texts of a sentence's parts, joined, are that sentence."""

    text: str
    kind: Kind
    """Plain words, the verb of a direction, a column's name, or a level, label or threshold."""


def parts_of_pattern(model: Model, pattern: Pattern) -> list[SentencePart]:
    return _split(lambda mark: pattern_in_words(model, pattern, mark), pattern.columns)


def parts_of_rule(model: Model, rule: Rule) -> list[SentencePart]:
    names = {condition.variable for condition in rule.conditions}
    return _split(lambda mark: rule_in_words(model, rule, mark), names)


def _split(
    write: Callable[[Callable[[str], str]], str], names: Collection[str]
) -> list[SentencePart]:
    """Return a sentence's parts. Users' texts are masked, so that none is taken for a verb."""
    set_aside: dict[str, SentencePart] = {}

    def mark(text: str) -> str:
        token = f"{_MARK}{len(set_aside)}{_MARK}"
        set_aside[token] = SentencePart(text=text, kind="name" if text in names else "value")
        return token

    pieces = re.split(rf"({_MARK}\d+{_MARK}|\b(?:{'|'.join(_VERBS)})\b)", write(mark))
    return [
        set_aside.get(piece) or SentencePart(text=piece, kind=_VERBS.get(piece, "words"))
        for piece in pieces
        if piece
    ]
