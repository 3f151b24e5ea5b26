"""The JSON that users see, made from a record's annotations. `web/openapi.py` describes the same.

A `JsonRecord`'s dataclass fields are its JSON fields, unless `JSON_FIELDS` lists attributes and
properties. The aliases below change how one is written. Text in `Annotated` is its description.
A record whose fields come from a table, as a reading's do, gives that table by `json_types()`.
"""

from collections.abc import Mapping
from dataclasses import fields
from enum import Enum, auto
from functools import cache
from typing import Annotated, Any, NamedTuple, TypeVar, get_args, get_origin, get_type_hints

import msgspec

from daq_monitor.model.times import iso

T = TypeVar("T")
_PLAIN = frozenset({float, int, str, bool, type(None)})

encode = msgspec.json.Encoder(enc_hook=lambda numpy_number: numpy_number.item()).encode
_decode = msgspec.json.Decoder().decode


class Style(Enum):
    TIME = auto()
    INLINE = auto()
    IF_SET = auto()


Time = Annotated[T, Style.TIME]
"""Milliseconds, written in ISO 8601 under the attribute's name without `_ms`."""
Inline = Annotated[T, Style.INLINE]
"""A record whose fields are written among its owner's. For None they are empty."""
IfSet = Annotated[T | None, Style.IF_SET]
"""Left out where it is None."""


class JsonField(NamedTuple):
    attribute: str
    name: str
    type: Any
    style: Style | None
    description: str | None

    @property
    def record_type(self) -> Any:
        """Of an inline field."""
        return (get_args(self.type) or [self.type])[0]


@cache
def json_fields(kind: Any) -> tuple[JsonField, ...]:
    if hasattr(kind, "json_types"):
        attributes = hints = kind.json_types()
    else:
        attributes = getattr(kind, "JSON_FIELDS", None) or [each.name for each in fields(kind)]
        hints = get_type_hints(kind, include_extras=True)
    found = []
    for attribute in attributes:
        hint = hints.get(attribute)
        if hint is None:
            hint = get_type_hints(getattr(kind, attribute).fget, include_extras=True)["return"]
        hint, *notes = get_args(hint) if get_origin(hint) is Annotated else [hint]
        style = next((note for note in notes if isinstance(note, Style)), None)
        description = next((note for note in notes if isinstance(note, str)), None)
        name = attribute.removesuffix("_ms") if style is Style.TIME else attribute
        found.append(JsonField(attribute, name, hint, style, description))
    return tuple(found)


class JsonRecord:
    __slots__ = ()

    def to_json(self) -> dict[str, Any]:
        return _fields_of(self)


def public_json(value: Any) -> Any:
    """Of a record, or of a list or a mapping that holds records."""
    if type(value) in _PLAIN:
        return value
    if hasattr(value, "to_json"):
        return value.to_json()
    if isinstance(value, (list, tuple)):
        return [item if type(item) in _PLAIN else public_json(item) for item in value]
    if hasattr(value, "__dataclass_fields__"):
        # Without `to_json` it has no styles, so msgspec can convert it, at five times the speed.
        return _decode(encode(value))
    if isinstance(value, Mapping):
        return {key: public_json(item) for key, item in value.items()}
    return value


def _fields_of(record: Any) -> dict[str, Any]:
    written: dict[str, Any] = {}
    for field in json_fields(record.__class__):
        attribute, name, _, style, _ = field
        value = getattr(record, attribute)
        if style is None:
            written[name] = value if type(value) in _PLAIN else public_json(value)
        elif style is Style.TIME:
            written[name] = None if value is None else iso(value)
        elif style is Style.IF_SET:
            written |= {} if value is None else {name: public_json(value)}
        elif value is not None:
            written |= public_json(value)
        else:
            for each in json_fields(field.record_type):
                is_mapping = get_origin(each.type) in (dict, Mapping)
                written.setdefault(each.name, {} if is_mapping else None)
    return written
