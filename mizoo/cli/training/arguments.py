"""Read a command's configs, and list what the user gave, before any default fills in."""

import itertools
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from mizoo.common.configs import load_config, merge


@dataclass
class Arguments:
    """A command line, ready for LightningCLI.

    Attributes:
        scratch: Where the plain copies of its configs are.
        words: The arguments, which name those copies.
        configs: The configs as the user named them.
        given: Each setting that a flag or a config gave, as text, by a key such as `model.lr`.
    """

    scratch: Path
    words: list[str] = field(default_factory=list)
    configs: list[str] = field(default_factory=list)
    given: dict[str, str] = field(default_factory=dict)

    @classmethod
    def read(cls, arguments: list[str], scratch: Path) -> "Arguments":
        """Replace each config by a plain UTF-8 copy with `extends` worked in."""
        self = cls(scratch)
        for word in arguments:
            self.words += word.split("=", 1) if word.startswith("--config=") else [word]
        if "--trust-code" in self.words:
            self.words = [word for word in self.words if word != "--trust-code"]
            self.words += ["--model.trust_code", "true"]
        pairs = [
            word.split("=", 1) if word.startswith("--") and "=" in word else (word, following)
            for word, following in itertools.pairwise([*self.words, ""])
        ]
        nets = [value for flag, value in pairs if _key(flag) == "--model.net"]
        for place, (flag, value) in enumerate(pairs, start=1):
            if flag in ("-c", "--config") and value:
                config = load_config(value)
                if (
                    nets
                    and isinstance(config.get("model"), dict)
                    and "init_args" in config["model"]
                ):
                    config = merge(config, {"model": {"init_args": {"net": nets[-1]}}})
                self.words[place] = self.written(config)
                self.configs.append(value)
                self.given |= flattened(config)
            elif flag.startswith("--"):  # each `--trainer.callbacks+` adds an item
                self.given[_key(flag[2:]).replace("+", f".{place}")] = value
        return self

    def written(self, config: Mapping[str, Any]) -> str:
        path = self.scratch / f"{len(list(self.scratch.iterdir()))}.yaml"
        path.write_text(yaml.safe_dump(config, sort_keys=False), encoding="utf-8")
        return str(path)

    def part(self, *prefixes: str) -> dict[str, str]:
        return {key: value for key, value in self.given.items() if key.startswith(prefixes)}


def flattened(value: Any, key: str = "") -> Iterator[tuple[str, str]]:
    if isinstance(value, dict):
        for name, item in value.items():
            yield from flattened(item, f"{key}.{name}" if key else str(name))
    else:
        yield _key(key), value if isinstance(value, str) else json.dumps(value, default=str)


def _key(name: str) -> str:
    return name.replace(".init_args", "").replace(".dict_kwargs", "")
