"""Turn YAML mappings into dataclasses, refusing unknown keys and wrong types by name."""

import dataclasses
import types
import typing
from typing import Any, Literal, TypeVar

from mizoo.common.errors import MizooError, check_option

T = TypeVar("T")

_NOUNS = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text",
    dict: "a mapping",
    types.NoneType: "null",
}


def build(cls: type[T], settings: object, where: str) -> T:
    """Make the dataclass `cls`. Every error, its own included, starts with `where`."""
    if not isinstance(settings, dict):
        raise MizooError(f"{where} must be a mapping of settings, not {settings!r}.")
    hints = typing.get_type_hints(cls)
    fields = {field.name: field for field in dataclasses.fields(cls)}  # type: ignore[arg-type]
    values = {}
    try:
        for key, value in settings.items():
            check_option("setting", key, fields)
            if not _fits(value, hints[key]) and _fits([value], hints[key]):
                value = [value]
            if not _fits(value, hints[key]):
                raise MizooError(f"{key} must be {_describe(hints[key])}, not {value!r}.")
            values[key] = value
        for name, field in fields.items():
            if name not in values and field.default is field.default_factory is dataclasses.MISSING:
                raise MizooError(f"{name} is missing; it is {_describe(hints[name])}.")
        return cls(**values)
    except MizooError as error:
        raise MizooError(f"{where}: {error}") from None


def at_least(least: int, **values: int | None) -> None:
    for name, value in values.items():
        if value is not None and value < least:
            raise MizooError(f"{name} must be at least {least}, not {value}.")


def _fits(value: Any, hint: Any) -> bool:
    origin, args = typing.get_origin(hint), typing.get_args(hint)
    if origin in (types.UnionType, typing.Union):
        return any(_fits(value, arg) for arg in args)
    if origin is Literal:
        return value in args
    if origin is list:
        return isinstance(value, list) and all(_fits(item, args[0]) for item in value)
    if isinstance(value, bool):
        return hint is bool
    return isinstance(value, origin or hint)


def _describe(hint: Any) -> str:
    origin, args = typing.get_origin(hint), typing.get_args(hint)
    if origin in (types.UnionType, typing.Union):
        return " or ".join(map(_describe, args))
    if origin is Literal:
        return "one of " + ", ".join(args)
    return f"a list, each item {_describe(args[0])}" if origin is list else _NOUNS[origin or hint]
