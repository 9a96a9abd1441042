import threading
import time

import pytest
from huggingface_hub import ModelCard, constants

import mizoo
from mizoo import MizooError
from mizoo.zoo.catalog import folders
from tests.support import csp_decoder, simulate_raw
from tests.zoo.hub_stand_in import TOKEN, Hub

RAW = simulate_raw(4)


@pytest.fixture
def hub(monkeypatch, tmp_path):
    server = Hub()
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    template = server.url + "/{repo_id}/resolve/{revision}/{filename}"
    monkeypatch.setattr(constants, "ENDPOINT", server.url)
    monkeypatch.setattr(constants, "HUGGINGFACE_CO_URL_TEMPLATE", template)
    monkeypatch.setattr(constants, "HF_HUB_CACHE", str(tmp_path / "hub"))
    monkeypatch.setattr(constants, "HF_HUB_DISABLE_IMPLICIT_TOKEN", False)
    monkeypatch.setenv("HF_TOKEN", TOKEN)
    monkeypatch.setattr(time, "sleep", lambda _: None)  # the client backs off between tries
    yield server
    server.shutdown()
    server.server_close()


def test_the_round_trip_with_revisions_cache_and_offline_mode(hub, decoder, monkeypatch):
    newer = csp_decoder(seed=1)
    first = decoder.push_to_hub("me/mine")
    newer.push_to_hub("me/mine")
    assert [sorted(files) for _, files in hub.commits["me/mine"]] == [
        ["README.md", "config.json", "model.safetensors"]
    ] * 2
    assert 'mizoo.load("me/mine")' in hub.commits["me/mine"][0][1]["README.md"].decode()
    assert mizoo.load(f"me/mine@{first}").predict(RAW).equals(decoder.predict(RAW))
    assert mizoo.load("me/mine").predict(RAW).equals(newer.predict(RAW))

    monkeypatch.setattr(constants, "HF_HUB_OFFLINE", True)
    hub.requests.clear()
    assert mizoo.load("me/mine").predict(RAW).equals(newer.predict(RAW))
    with pytest.raises(MizooError, match="HF_HUB_OFFLINE"):
        mizoo.load("me/other")
    assert not hub.requests


def test_a_decoder_made_from_a_hub_one_names_its_base(hub, decoder):
    decoder.push_to_hub("me/base")
    mizoo.load("me/base").calibrate(RAW).push_to_hub("me/mine")
    card = ModelCard(hub.commits["me/mine"][0][1]["README.md"].decode())
    assert card.data.base_model == "me/base"


def test_private_means_private(hub, saved, run_cli):
    assert run_cli("publish", saved, "me/secret", "--private")[0] == 0
    assert run_cli("publish", saved, "me/open")[0] == 0
    assert hub.private == {"me/secret": True, "me/open": False}
    code, _, err = run_cli("publish", saved, "me/open", "--private")
    assert code == 1 and "is public" in err
    assert len(hub.commits["me/open"]) == 1


def test_a_bad_token(hub, decoder):
    with pytest.raises(MizooError, match="refused the token"):
        decoder.push_to_hub("me/mine", token="hf_bad")
    assert not hub.commits


def test_a_rejected_card_uploads_no_weights(hub, saved, run_cli):
    code, _, err = run_cli("publish", saved, "me/mine", "--licence", "nonsense")
    assert code == 1 and "license is not allowed" in err
    assert not any("preupload" in path or "commit" in path for path in hub.requests)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("me/absent", "no such folder or Hub repository"),
        ("me/text@v9", "no revision 'v9'"),
        ("me/text", "not written by mizoo"),
        ("me/empty", "not a Decoder"),
    ],
)
def test_what_is_no_decoder_is_explained(hub, name, cause):
    hub.commit("me/text", {"config.json": b'{"model_type": "bert"}', "model.safetensors": b"big"})
    hub.commit("me/empty", {"README.md": b""})
    with pytest.raises(MizooError, match=cause):
        mizoo.load(name)
    assert not any(path.endswith(".safetensors") for path in hub.requests)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [("cut", "download failed"), ("garbled", "checksum"), ("rate limit", "rate")],
)
def test_a_failed_download_is_explained_and_the_next_one_works(hub, decoder, fault, cause):
    decoder.push_to_hub("me/mine")
    hub.fault = fault
    with pytest.raises(MizooError, match=cause):
        mizoo.load("me/mine")
    hub.fault = None
    assert mizoo.load("me/mine").predict(RAW).equals(decoder.predict(RAW))


def test_one_command_publishes_the_zoo(hub, run_cli):
    assert run_cli("publish", "--zoo", "lab")[0] == 0
    assert sorted(hub.commits) == [f"lab/{name}" for name in folders()] != []


@pytest.mark.parametrize("fault", [None, "rate limit"])
def test_the_callback_publishes_or_else_keeps_the_decoder(hub, quick_trainer, tmp_path, fault):
    trainer = quick_trainer(callbacks=[mizoo.callbacks.PublishDecoder("me/trained")])
    method, data = mizoo.methods.ClosedForm(), mizoo.data.TrialDataModule(simulate_raw())
    hub.fault = fault
    if fault:
        with pytest.raises(MizooError, match="rate.*is kept in"):
            trainer.fit(method, data)
    else:
        trainer.fit(method, data)
    found = mizoo.load(next(tmp_path.glob("unpublished-*")) if fault else "me/trained")
    assert found.predict(RAW).equals(method.to_decoder().predict(RAW))
