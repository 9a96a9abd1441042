import hashlib
import json
import os
import shutil
from pathlib import Path

import pytest
import safetensors.torch
import torch
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import mizoo
from mizoo import MizooError
from mizoo.zoo.card import render_card
from tests.support import csp_decoder, simulate_raw

RAW = simulate_raw(4)


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def edit_config(folder, change):
    config = json.loads((folder / "config.json").read_text())
    change(config)
    (folder / "config.json").write_text(json.dumps(config))


def edit_weights(folder, change):
    tensors = safetensors.torch.load((folder / "model.safetensors").read_bytes())
    change(tensors)
    content = safetensors.torch.save(tensors)
    (folder / "model.safetensors").write_bytes(content)
    edit_config(folder, lambda c: c.update(weights_sha256=hashlib.sha256(content).hexdigest()))


def test_a_round_trip_is_exact_and_leaves_the_seed_alone(decoder, saved):
    assert names(saved) == ["README.md", "config.json", "model.safetensors"]
    state = torch.get_rng_state()
    assert mizoo.load(saved).predict(RAW).equals(decoder.predict(RAW))
    assert torch.equal(torch.get_rng_state(), state)


DAMAGE = {
    "no config.json": lambda f: (f / "config.json").unlink(),
    "no model.safetensors": lambda f: (f / "model.safetensors").unlink(),
    "cut short": lambda f: os.truncate(f / "model.safetensors", 100),
    "not valid JSON": lambda f: os.truncate(f / "config.json", 100),
    "nests deeper": lambda f: (f / "config.json").write_text("[" * 100_000),
    "not written by mizoo": lambda f: (f / "config.json").write_text("{}"),
    "upgrade mizoo": lambda f: edit_config(f, lambda c: c.update(format_version=99)),
    "do not fit.*head.bias": lambda f: edit_weights(f, lambda t: t.pop("net.head.bias")),
    "do not fit.*spare": lambda f: edit_weights(
        f, lambda t: t.update({"net.spare": torch.ones(1)})
    ),
    "nothing uses": lambda f: edit_weights(f, lambda t: t.update(spare=torch.ones(1))),
    "no longer gives the answer": lambda f: edit_weights(
        f, lambda t: t["net.head.bias"][0].add_(1)
    ),
    "Unknown network": lambda f: edit_config(f, lambda c: c["network"].update(name="os.system")),
    "far larger": lambda f: edit_config(
        f, lambda c: c.update(network={"name": "eegnet", "args": {"f1": 90_000, "depth": 90_000}})
    ),
    "beyond the limit": lambda f: edit_config(
        f, lambda c: c["network"]["args"].update(n_filters=10**12)
    ),
    "window": lambda f: edit_config(f, lambda c: c["recipe"].update(window=[0, 1e9])),
}


@pytest.mark.parametrize("cause", DAMAGE)
def test_damage_is_named(saved, cause):
    DAMAGE[cause](saved)
    with pytest.raises(MizooError, match=f"my decoder is not a usable Decoder: .*{cause}"):
        mizoo.load(saved)


def test_a_link_out_of_the_folder_is_not_followed(saved, tmp_path):
    (saved / "config.json").rename(tmp_path / "elsewhere.json")
    (saved / "config.json").symlink_to(tmp_path / "elsewhere.json")
    with pytest.raises(MizooError, match="link out of the folder"):
        mizoo.load(saved)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=150)
@given(data=st.data())
def test_any_config_is_refused_clearly_or_usable(saved, tmp_path, data):
    folder = shutil.copytree(saved, tmp_path / "copy", dirs_exist_ok=True)
    scalar = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5)
    keys = st.sampled_from(["scores", "data", "audit", "changes", "n_filters", "x"])

    def mutate(node):
        key = data.draw(st.sampled_from(sorted(node)))
        if isinstance(node[key], dict) and node[key] and data.draw(st.booleans()):
            mutate(node[key])
        else:
            node[key] = data.draw(
                scalar | st.lists(scalar, max_size=2) | st.dictionaries(keys, scalar)
            )

    edit_config(folder, mutate)
    try:
        loaded = mizoo.load(folder)
    except MizooError:
        return
    assert render_card(loaded, "x").startswith("---\n")


def test_saving_keeps_other_files_and_refuses_foreign_ones(decoder, saved, tmp_path):
    (saved / "notes.txt").write_text("mine")
    decoder.save(saved)
    assert (saved / "notes.txt").read_text() == "mine"
    (tmp_path / "README.md").write_text("mine")
    for target in (tmp_path, tmp_path / "README.md", tmp_path / "README.md" / "below"):
        with pytest.raises(MizooError, match="Choose|choose"):
            decoder.save(target)
    assert (tmp_path / "README.md").read_text() == "mine"


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.parametrize("renames", range(5))
def test_a_kill_at_any_step_leaves_the_old_decoder_or_the_new(decoder, saved, renames):
    newer = csp_decoder(seed=1)
    if (child := os.fork()) == 0:
        left = iter(range(renames))
        for name in ("rename", "replace", "rmdir"):
            real = getattr(Path, name)
            setattr(
                Path,
                name,
                lambda *a, real=real: os._exit(9) if next(left, None) is None else real(*a),
            )
        try:
            newer.save(saved)
        finally:
            os._exit(0)
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 9
    assert mizoo.load(saved).predict(RAW).equals((newer if renames else decoder).predict(RAW))
    decoder.save(saved)
    assert mizoo.load(saved).predict(RAW).equals(decoder.predict(RAW))
    assert names(saved) == ["README.md", "config.json", "model.safetensors"]


def test_a_full_disk_loses_nothing(decoder, saved, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    for target in (saved, saved.with_name("new")):
        with pytest.raises(MizooError, match="No space left"):
            csp_decoder(seed=1).save(target)
    assert names(saved.parent) == [saved.name]
    assert mizoo.load(saved).predict(RAW).equals(decoder.predict(RAW))
