"""Just enough of Thrift's compact protocol to read and change Parquet's sizes and offsets.

Each function that reads takes an offset and returns the next.
Damage raises IndexError or ValueError.
"""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

Field: TypeAlias = tuple[int, bytes]
"""A value as it is written, with its kind."""

_TRUE, _FALSE, _BYTE, _I16, _I32, _I64, _DOUBLE, _BINARY, _LIST, _SET, _MAP, _STRUCT = range(1, 13)


def read_struct(
    data: bytes, at: int, spans: dict[int, Field] | None = None
) -> tuple[dict[int, Any], int]:
    """Return the fields by number. `spans` gets each one's kind and bytes, for `write_struct`."""
    fields: dict[int, Any] = {}
    number = 0
    while head := data[at]:
        at += 1
        if head >> 4:
            number += head >> 4
        else:
            number, at = _read_value(data, at, _I16)
        kind = head & 15
        if number in fields:
            raise ValueError("a field is repeated")
        fields[number], end = (kind == _TRUE, at) if kind <= _FALSE else _read_value(data, at, kind)
        if spans is not None:
            spans[number] = kind, data[at:end]
        at = end
    return fields, at + 1


def _read_value(data: bytes, at: int, kind: int) -> tuple[Any, int]:
    if _I16 <= kind <= _I64:
        zigzag, at = _read_varint(data, at)
        return (zigzag >> 1) ^ -(zigzag & 1), at
    if kind == _STRUCT:
        return read_struct(data, at)
    if kind == _BINARY:
        size, at = _read_varint(data, at)
        return data[at : at + size], at + size
    if kind in (_LIST, _SET):
        head = data[at]
        size, at = _read_varint(data, at + 1) if head >> 4 == 15 else (head >> 4, at + 1)
        items = []
        for _ in range(size):
            item, at = _read_value(data, at, head & 15)
            items.append(item)
        return items, at
    if kind in (_TRUE, _FALSE, _BYTE, _DOUBLE):
        return data[at], at + (8 if kind == _DOUBLE else 1)
    raise ValueError("Parquet has no field of this kind")


def _read_varint(data: bytes, at: int) -> tuple[int, int]:
    value = 0
    for shift in range(0, 70, 7):
        byte = data[at]
        at += 1
        value |= (byte & 127) << shift
        if byte < 128:
            return value, at
    raise ValueError("an integer is too long")


def write_struct(fields: Mapping[int, Field]) -> Field:
    parts = (bytes([kind]) + int32(number)[1] + value for number, (kind, value) in fields.items())
    return _STRUCT, b"".join(parts) + b"\0"


def write_list(items: Sequence[Field]) -> Field:
    """The list must not be empty."""
    return _LIST, bytes([0xF0 | items[0][0]]) + _varint(len(items)) + b"".join(v for _, v in items)


def binary(value: bytes) -> Field:
    return _BINARY, _varint(len(value)) + value


def int32(value: int) -> Field:
    return _I32, _varint(2 * value)


def int64(value: int) -> Field:
    return _I64, _varint(2 * value)


def _varint(value: int) -> bytes:
    return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + _varint(value >> 7)
