"""Lists and maps as query strings, forms and flags spell them."""

import json
import re
from collections.abc import Collection, Iterable
from contextlib import suppress
from typing import Any

import orjson

from forest_garrote.errors import OptionError


def read_list(texts: Iterable[str], names: Collection[str] = ()) -> list[Any]:
    """Read `a,b` or a JSON array from each text. One of `names` is taken whole, commas and all."""
    items: list[Any] = []
    for text in texts:
        if text in names:
            items.append(text)
        elif isinstance(array := _as_json(text), list):
            items += array
        else:
            items += [item.strip() for item in text.split(",") if item.strip()]
    return items


def read_map(option: str, texts: Iterable[str]) -> dict[str, Any]:
    """Read `a:x,b:y`, `a=x,b=y` or a JSON object from each text.

    The values of `ordered` are lists, so there each text is for one column, as in `a:x,y,z`.
    """
    read_pairs = _key_and_list if option == "ordered" else _keys_and_words
    pairs: list[tuple[str, Any]] = []
    for text in texts:
        pairs += found if isinstance(found := _as_json(text), tuple) else read_pairs(option, text)
    result = dict(pairs)
    for key, value in pairs:
        if result[key] != value:
            raise OptionError(f"Option {option!r} gives {key!r} two values.")
    return result


def _keys_and_words(option: str, text: str) -> Iterable[tuple[str, Any]]:
    """Values are words or numbers, so a key may hold commas, and colons unless a comma follows."""
    *parts, rest = re.split(r"[:=] ?([\w.+-]+) ?(?:,|$)", text)
    if rest.strip():
        raise OptionError(
            f"Option {option!r} must be pairs such as 'a:x,b:y', or JSON; got {text!r}."
        )
    return zip(map(str.strip, parts[::2]), parts[1::2], strict=True)


def _key_and_list(option: str, text: str) -> Iterable[tuple[str, Any]]:
    key, *rest = re.split("[:=]", text, maxsplit=1)
    if not rest:
        raise OptionError(f"Option {option!r} must be such as 'a:x,y,z', or JSON; got {text!r}.")
    return [(key.strip(), read_list(rest))]


def _as_json(text: str) -> Any:
    """Return an object as a tuple of its pairs, so that a repeated key is not lost."""
    with suppress(orjson.JSONDecodeError):
        value = orjson.loads(text)
        return json.loads(text, object_pairs_hook=tuple) if isinstance(value, dict) else value
    return None
