"""Dataclasses to JSON and back, by their annotations: the edge at which types become dicts.

A missing key takes its field's default and an unknown key is ignored, so a release can read what
an older or a newer one stored. Anything else that does not fit raises TypeError or ValueError.
pydantic could do this, but importing it would slow every command by a fifth.
"""

import json
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, Literal, TypeVar, Union, cast, get_args, get_origin, get_type_hints

import msgspec

T = TypeVar("T")
_PLAIN = frozenset({float, int, str, bool, NoneType})


def to_json(value: Any) -> Any:
    if type(value) in _PLAIN:
        return value
    if isinstance(value, (list, tuple)):
        return [item if type(item) in _PLAIN else to_json(item) for item in value]
    if isinstance(value, dict):
        return {key: to_json(item) for key, item in value.items()}
    if (names := _field_names(cast(Any, type(value)))) is not None:
        return {name: to_json(getattr(value, name)) for name in names}
    return value


@cache
def _field_names(kind: Any) -> tuple[str, ...] | None:
    return tuple(each.name for each in fields(kind)) if is_dataclass(kind) else None


def from_json(kind: type[T], stored: Any) -> T:
    return cast(T, _reader(cast(Any, kind))(stored))


def from_text(kind: type[T], stored: str | bytes) -> T:
    """Straight from JSON, which for a fleet's thousands of points is twenty times as quick."""
    try:
        return msgspec.json.decode(stored, type=kind)
    except msgspec.ValidationError:  # It may be a word that only a newer release knows.
        return from_json(kind, json.loads(stored))


@cache
def _reader(kind: Any) -> Callable[[Any], Any]:
    origin, inner = get_origin(kind), get_args(kind)
    if isinstance(kind, type) and is_dataclass(kind):
        readers = {name: _reader(hint) for name, hint in get_type_hints(kind).items()}
        return lambda stored: kind(
            **{k: readers[k](v) for k, v in _checked(stored, dict).items() if k in readers}
        )
    if origin in (Union, UnionType):
        (read,) = (_reader(each) for each in inner if each is not NoneType)
        return lambda stored: None if stored is None else read(stored)
    if origin is dict:
        read = _reader(inner[1])
        return lambda stored: {k: read(v) for k, v in _checked(stored, dict).items()}
    if origin is list or ... in inner:
        read = _reader(inner[0])
        return lambda stored: origin(map(read, _checked(stored, list)))
    if origin is tuple:
        return lambda stored: tuple(_reader(k)(v) for k, v in zip(inner, stored, strict=True))
    kind = {float: int | float, Any: object}.get(kind, str if origin is Literal else kind)
    return lambda stored: _checked(stored, kind)


def _checked(stored: Any, kind: Any) -> Any:
    if not isinstance(stored, kind):
        raise TypeError(f"{str(stored)[:40]!r} is not a {getattr(kind, '__name__', 'number')}")
    return stored
