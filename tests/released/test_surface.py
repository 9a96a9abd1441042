"""Whatever a release offered still works. Its snapshot is never edited."""

import importlib
import json
from pathlib import Path

import numpy as np
import pytest

import mizoo
from mizoo.common.configs import load_config
from tests.released.surface import find, flags, parameters, probabilities

RELEASES = [json.loads(path.read_text()) for path in Path(__file__).parent.glob("*.json")]

# Defaults that gave a wrong result, as (function, released parameter): the parameter today.
CORRECTED = {
    # False overruled an organisation whose repositories are private by default.
    ("mizoo.Decoder.push_to_hub", "private=False"): "private=None",
    ("mizoo.callbacks.PublishDecoder", "private=False"): "private=None",
}
# A value that equalled the default was taken for not given. Left out, each gives what it gave.
NOW_AUTO = ("band", "window", "normalize", "reference", "overlap")
# Inherited by accident: the first four only raised, and the others had no effect on its batches.
NEVER_WORKED = {
    f"mizoo.data.CorpusDataModule.{name}"
    for name in ("load", "split", "train_set", "held_out", "use", "teach")
}


def corrected(path, word):
    name = word.partition("=")[0]
    if path == "mizoo.data.TrialDataModule" and name in NOW_AUTO:
        return f"{name}='auto'"
    return CORRECTED.get((path, word), word)


def released(section):
    return [item for release in RELEASES for item in release[section]]


def released_items(section):
    return [pytest.param(k, v, id=k) for release in RELEASES for k, v in release[section].items()]


def breaks(old, new):
    """Say why a call that fitted the parameters `old` may not fit `new`."""

    def positional(words):
        first_star = next((i for i, word in enumerate(words) if word[0] == "*"), len(words))
        return [word.partition("=")[0] for word in words[:first_star]]

    def named(words):
        return dict(word.partition("=")[::2] for word in words if word[0] != "*")

    def catches(words):
        return {word.count("*") for word in words if word != "*"} - {0}

    was, now = named(old), named(new)
    faults = [f"{name} is gone" for name in was if name not in now]
    faults += [f"{name} is new and required" for name in now if name not in was and not now[name]]
    faults += [
        f"{name} has another default" for name in was if was[name] not in ("", now.get(name))
    ]
    faults += ["the order changed"] * (positional(new)[: len(positional(old))] != positional(old))
    return faults + ["* or ** is gone"] * (not catches(old) <= catches(new))


@pytest.mark.parametrize(
    ("new", "works"),
    [
        ("a b=1 * c=2 **rest", True),
        ("a=0 b=1 d=3 c=2 **more", True),
        ("a b=1 **rest", False),
        ("a d=3 b=1 * c=2 **rest", False),
        ("a * b=1 c=2 **rest", False),
        ("a b=2 * c=2 **rest", False),
        ("a b * c=2 **rest", False),
        ("a b=1 * d c=2 **rest", False),
        ("a b=1 * c=2", False),
    ],
)
def test_the_guard_tells_breaks_from_additions(new, works):
    assert (not breaks("a b=1 * c=2 **rest".split(), new.split())) == works


def test_modules_import():
    modules = [name for name in released("modules") if "._" not in name]
    assert all(map(importlib.import_module, modules)) and modules


def test_names_and_signatures():
    faults = {}
    for release in RELEASES:
        for path, old in release["signatures"].items():
            if path in NEVER_WORKED:
                continue
            member = find(path)
            if old is not None:
                old = [corrected(path, word) for word in old]
                faults[path] = breaks(old, parameters(member))
    assert faults and not {path: found for path, found in faults.items() if found}


@pytest.mark.parametrize(("command", "old"), released_items("commands"))
def test_commands_keep_their_flags(command, old):
    assert set(old) <= set(flags(command))


def test_configs_networks_and_aliases_are_found():
    assert all(map(load_config, released("configs")))
    assert set(released("networks")) <= set(mizoo.nets.names())
    assert all(map(mizoo.load, released("aliases")))


@pytest.mark.parametrize(("name", "old"), released_items("zoo"))
def test_a_zoo_name_keeps_its_answers(name, old):
    np.testing.assert_allclose(probabilities(name), old, atol=1e-4)  # processors round differently
