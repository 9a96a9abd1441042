"""Boil jsonargparse's nested reports down to one line, with a suggestion."""

import inspect
import re
from collections.abc import Iterator

from lightning import Trainer

from mizoo.common.errors import suggestion
from mizoo.data.modules.base import DataModule
from mizoo.io.options import ReadOptions
from mizoo.methods.base import Method

_ROOTS: dict[str, type] = {"model": Method, "data": DataModule, "trainer": Trainer}
_TOP_LEVEL = (
    *_ROOTS,
    "config",
    "out",
    "card",
    "audit",
    "scores_from",
    "ckpt_path",
    "seed_everything",
    "print_config",
)
_UNKNOWN = re.compile(
    r"Option '([^']+)' is not accepted|not accept option '([^']+)'|unrecognized arguments: (\S+)"
)


def explain(message: str, has_config: bool) -> str:
    keys = re.findall(r'Parser key "([^"]+)"', message)
    if unknown := _UNKNOWN.search(message):
        *groups, name = ".".join([*keys, unknown[unknown.lastindex or 0].lstrip("-")]).split(".")
        known = list(_settings(_ROOTS[groups[0]])) if groups and groups[0] in _ROOTS else _TOP_LEVEL
        setting = ".".join([*groups, name])
        if name not in known:
            return f"Unknown setting {setting!r}.{suggestion(name, known)}"
        if not has_config:
            return f"Name a config before --{setting}, such as --config eegnet."
        return f"{setting!r} is not a setting of the class that the config names."
    causes = [
        line.strip(" -")
        for line in message.splitlines()
        if re.match(r"\s*(- )?(Expected|Problem|Import|module|No module|Unable)", line)
        and not re.search("NoneType|Expected a path|Literal.'auto", line)
    ]
    if not keys or not causes:
        return " ".join(message.split())
    value = re.search(r"Got value: (.*)|Given value: (.*)", message)
    given = value[value.lastindex or 0] if value else ""
    cause = re.sub(r"<class '([\w.]+)'>", r"\1", causes[0].split(". Got value")[0]).rstrip(".")
    hint = (
        suggestion(given.split(".")[-1].strip("'}"), _class_names())
        if "import" in cause.lower() or "module" in cause
        else ""
    )
    cause = cause.replace("a tuple", "a pair, such as [8, 30]")
    return f"{'.'.join(keys)} cannot be {given:.200}. {cause}.{hint}"


def with_lightning_flags(message: str) -> str:
    """Messages from below name the flags of `mizoo decode`; here those are DataModule settings."""
    for name in ReadOptions.__dataclass_fields__:
        flag = rf"(?<!\S)--{name.replace('_', '-')}(?![\w-])"
        message = re.sub(flag, f"--data.reading.{name}", message)
    return re.sub(r"(?<!\S)--events(?![\w-])", "--data.events", message)


def _family(cls: type) -> Iterator[type]:
    yield cls
    children: list[type] = cls.__subclasses__()
    for child in children:
        yield from _family(child)


def _settings(root: type) -> Iterator[str]:
    yield from ("class_path", "init_args")
    for cls in _family(root):
        yield from inspect.signature(cls).parameters


def _class_names() -> list[str]:
    import mizoo

    packages = (mizoo.methods, mizoo.data, mizoo.callbacks, mizoo.signal)
    return [name for package in packages for name in package.__all__]
