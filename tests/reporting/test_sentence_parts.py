"""Sentences in parts say what the plain sentences say."""

import json

import pytest

from forest_garrote.model.patterns import Condition, PatternVariable, Rule
from forest_garrote.model.wording import rule_in_words
from forest_garrote.reporting.listing import PatternList, list_patterns
from forest_garrote.reporting.sentence_parts import parts_of_pattern
from tests.reporting.models import model


def joined(item):
    return "".join(part["text"] for part in item["parts"])


@pytest.mark.parametrize("kind", ["regression", "multiclass"])
def test_the_parts_join_to_the_sentence(kind):
    listed = list_patterns(model(kind), rules=True, parts=True)
    PatternList.model_validate_json(json.dumps(listed))
    assert listed["patterns"]
    for item, pattern in zip(listed["patterns"], model(kind).patterns, strict=True):
        assert joined(item) == pattern.description
        assert [*map(joined, item["rules"])] == [
            rule_in_words(model(kind), r) for r in pattern.rules
        ]
    assert not any("parts" in item for item in list_patterns(model(kind))["patterns"])


def test_a_name_cannot_pass_for_a_verb_or_another_name():
    variables = (
        PatternVariable(name="falls", direction="increasing"),
        PatternVariable(name="\x000\x00", direction="decreasing", level="rises"),
    )
    tests = Condition(variable="falls", op=">"), Condition(variable=variables[1].name, op="==")
    changes = {"variables": variables, "rules": (Rule(weight=1, conditions=tests),)}
    pattern = model("regression").patterns[0].model_copy(update=changes)
    assert [(part.text, part.kind) for part in parts_of_pattern(model("regression"), pattern)] == [
        ("rises", "increasing"),
        (" with ", "words"),
        ("falls", "name"),
        ("; ", "words"),
        ("falls", "decreasing"),
        (" when ", "words"),
        ("\x000\x00", "name"),
        (" is ", "words"),
        ("rises", "value"),
    ]
