"""The OpenAPI description of the records that `model/public_json.py` writes."""

from dataclasses import is_dataclass
from datetime import datetime
from functools import cache
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin

from pydantic import ConfigDict, Field, create_model

from daq_monitor.model.public_json import Style, json_fields


@cache
def described(hint: Any) -> Any:
    """The same type, with a pydantic model in place of each record."""
    if is_dataclass(hint) or hasattr(hint, "json_types"):
        return _model(hint)
    origin: Any = get_origin(hint)
    if origin in (None, Literal):
        return hint
    return (Union if origin is UnionType else origin)[tuple(map(described, get_args(hint)))]


def _model(kind: Any) -> Any:
    # A dataclass without a docstring has its signature there.
    doc = None if (kind.__doc__ or "").startswith(f"{kind.__name__}(") else kind.__doc__
    later_releases_may_add_fields = ConfigDict(extra="allow")
    return create_model(
        kind.__name__, __doc__=doc, __config__=later_releases_may_add_fields, **_fields(kind)
    )


def _fields(kind: Any) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for field in json_fields(kind):
        may_be_null = NoneType in get_args(field.type)
        if field.style is Style.INLINE:
            for name, (hint, info) in _fields(field.record_type).items():
                found.setdefault(name, (hint | None if may_be_null else hint, info))
            continue
        hint = described(field.type)
        if field.style is Style.TIME:
            hint = datetime | None if may_be_null else datetime
        # A record without a `to_json` may be written by its owner, which can leave its nulls out.
        is_optional = field.style is Style.IF_SET or (may_be_null and not hasattr(kind, "to_json"))
        found[field.name] = hint, Field(None if is_optional else ..., description=field.description)
    return found
