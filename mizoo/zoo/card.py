"""The model card: written from what a Decoder holds, and from nothing else."""

import functools
import json
import re
import shlex
from pathlib import Path
from typing import Any, Protocol
from urllib.parse import quote

import jinja2
import yaml

from mizoo.common.text import markdown, printable
from mizoo.common.user_code import named_in
from mizoo.zoo.about import TRAINING_RECORDINGS
from mizoo.zoo.catalog import successor
from mizoo.zoo.credits import licence_warnings, only_scored_on, parents, trained_on
from mizoo.zoo.folder import CODE

_REPOSITORY = re.compile(r"\w[\w.-]*/\w[\w.-]*")
_METRICS = {
    "accuracy": "accuracy",
    "kappa": "kappa",
    "balanced": "balanced_accuracy",
    "order_balanced": "order_balanced_accuracy",
}
_NORMALIZATIONS = {
    "euclidean": "Euclidean alignment of each recording",
    "global": "divided by the training set's standard deviation",
    "channel": "each channel divided by its standard deviation in the training set",
    "trial": "each trial divided by its standard deviation",
    "none": "none (microvolts)",
}


class Described(Protocol):
    """What a card reads of a Decoder."""

    recipe: Any
    net: Any
    net_name: str
    net_args: dict[str, Any]
    about: dict[str, Any]
    public_name: str | None
    shortens: bool


def render_card(decoder: Described, name: str) -> str:
    """Return README.md, with Hub metadata. `name` is how `mizoo.load` will find the Decoder."""
    about, recipe = decoder.about, decoder.recipe
    name = printable(name).replace("\n", " ")
    events = {f"T{number}": label for number, label in enumerate(recipe.classes, start=1)}
    pairs = ",".join(f"{marker}={label}" for marker, label in events.items())
    has_code = bool(named_in([decoder.net_name, decoder.net_args]))
    trust = ", trust_code=True" * has_code
    body = _template().render(
        name=name,
        about=about,
        code=has_code and CODE,
        recipe=recipe,
        shortens=decoder.shortens,
        network=decoder.net_name,
        net_args=decoder.net_args,
        n_parameters=sum(parameter.numel() for parameter in decoder.net.parameters()),
        normalization=_NORMALIZATIONS[recipe.normalize],
        licence_warnings=licence_warnings(about),
        parents=parents(about),
        trained_on=trained_on(about),
        only_scored_on=only_scored_on(about),
        audited_in_sample=about.get("audit", {}).get("on") == TRAINING_RECORDINGS,
        successor=successor(decoder.public_name or ""),
        python_usage=(
            f"import mizoo\n\ndecoder = mizoo.load({_literal(name)}{trust})\n"
            f'table = decoder.predict("run2.edf", events={_literal(events)})'
        ),
        # A card is read on other systems than the one that wrote it, so this is always `sh`.
        shell_usage=shlex.join(["mizoo", "decode", name, "run2.edf", "--events", pairs])
        + " --trust-code" * has_code,
    )
    metadata = yaml.safe_dump(_pruned(_metadata(decoder, name)), sort_keys=False, width=10_000)
    return f"---\n{metadata}---\n\n{body}"


def _metadata(decoder: Described, name: str) -> dict[str, Any]:
    about = decoder.about
    base = about.get("base", "").partition("@")[0]
    results = [
        {
            "task": {"type": "other", "name": "Motor imagery classification"},
            "dataset": {
                "type": re.sub(r"[^\w.-]+", "-", score["data"]),
                "name": _line(score["data"]),
                "split": _line(score["protocol"]),
            },
            "metrics": [
                {"type": metric, "value": score[key]}
                for key, metric in _METRICS.items()
                if score.get(key) is not None
            ],
        }
        for score in about.get("scores", [])
    ]
    return {
        "library_name": "mizoo",
        "license": _line(about.get("licence", "")).lower(),
        "tags": ["eeg", "motor-imagery", "brain-computer-interface", "pytorch-lightning"],
        "base_model": base if _REPOSITORY.fullmatch(base) else None,
        "model-index": [{"name": _line(name), "results": results}] if results else None,
    }


def _literal(value: str | dict[str, str]) -> str:
    """Write text as Python source, in the double quotes that the manual uses."""
    return json.dumps(value, ensure_ascii=False)


def _line(text: str) -> str:
    return " ".join(printable(text).split())


def _pruned(value: Any) -> Any:
    """Drop empty fields at every depth: the Hub rejects a card that has a null."""
    empty: tuple[Any, ...] = (None, "", [], {})
    if isinstance(value, dict):
        pairs = ((key, _pruned(item)) for key, item in value.items())
        return {key: item for key, item in pairs if item not in empty}
    if isinstance(value, list):
        return [item for item in map(_pruned, value) if item not in empty]
    return value


class _Verbatim(str):
    """Text that is already Markdown."""


def _fenced(code: str, language: str) -> _Verbatim:
    fence = "`" * max(3, *(len(run) + 1 for run in re.findall("`*", code)))
    return _Verbatim(f"{fence}{language}\n{printable(code)}\n{fence}")


def _linked(text: str, address: str) -> _Verbatim:
    if not re.match("https?://", address):
        return _Verbatim(markdown(text))
    return _Verbatim(f"[{markdown(text)}]({quote(address, safe=':/?=&#%', errors='replace')})")


@functools.cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        finalize=lambda value: value if isinstance(value, _Verbatim) else markdown(value),
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {"fenced": _fenced, "linked": _linked}
    return environment.get_template("card.md.jinja")
