"""Other programs' MATLAB structs, rewritten as the plain variables that `variables` reads."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

Variables = dict[str, Any]


def rewritten(variables: Variables) -> Variables:
    for struct, plain in [*_testlab(variables), *_named_records(variables)]:
        variables = {n: v for n, v in variables.items() if not n.startswith(f"{struct}.")}
        variables |= {f"{struct}.{field}": v for field, v in plain.items() if v is not None}
    return variables


def _testlab(variables: Mapping[str, Any]) -> Iterator[tuple[str, Variables]]:
    """Simcenter Testlab stores SI values, beside the unit to show them in and the factor to it."""
    for struct in _structs_with(variables, "y_values.values"):
        own = _fields(variables, struct)
        is_time = _text(own.get("x_values.quantity.label")) in ("s", "")
        stamp = _text(own.get("function_record.TL_export_properties_annotation.absolute_time"))
        if time := re.fullmatch(r"(.*:\d\d) ms (\d{1,3})(\.\d*)?", stamp):
            stamp = f"{time[1]}.{int(time[2]):03}"
        values, name = own["y_values.values"], own.get("function_record.name")
        width = min(values.shape) if len(values.shape) == 2 else 1
        labels: list[Any] = [
            name,
            own.get("function_record.primary_channel.label"),
            _numbered(own, "name"),
        ]
        yield (
            struct,
            {
                "values" if is_time else "spectrum": values,
                "dt": own.get("x_values.increment") if is_time else None,
                "unit": own.get("y_values.quantity.label"),
                "unit_factor": own.get("y_values.quantity.unit_transformation.factor"),
                "start_time": np.array(stamp),
                "channel_names": next(
                    (n for n in labels if _text(n) and np.size(n) == width), None
                ),
            },
        )


def _numbered(own: Variables, field: str) -> Any:
    pattern = re.compile(rf"function_record\.\d+\.{field}")
    return np.array([_text(value) for name, value in own.items() if pattern.fullmatch(name)])


def _named_records(variables: Mapping[str, Any]) -> Iterator[tuple[str, Variables]]:
    """dSPACE ControlDesk's, as on the Paderborn rig: each `Y` has a name, and each `X` is time."""
    for struct in _structs_with(variables, "Data"):
        own = _fields(variables, struct)
        if re.search(r"(^|\.)X(\.\d+)?$", struct) and "Raster" in own:
            yield struct, {"time_s": own["Data"]}
        elif name := _text(own.get("Name")):
            field, labels = name.replace(".", "_"), np.array([name])
            yield (
                struct,
                own | {"Data": None, "Name": None} | {field: own["Data"], "channel_names": labels},
            )


def _structs_with(variables: Mapping[str, Any], field: str) -> list[str]:
    return [name.removesuffix(f".{field}") for name in variables if name.endswith(f".{field}")]


def _fields(variables: Mapping[str, Any], struct: str) -> Variables:
    prefix = f"{struct}."
    return {n.removeprefix(prefix): v for n, v in variables.items() if n.startswith(prefix)}


def _text(value: Any) -> str:
    is_text = isinstance(value, np.ndarray) and value.dtype.kind == "U" and value.size > 0
    return str(value.ravel()[0]).strip() if is_text else ""
