import re
import threading
import time
from pathlib import Path

import pytest
from huggingface_hub import ModelCard, constants, file_download, hf_hub_download

import mizoo
from mizoo import MizooError
from mizoo.io.datasets.downloads import NotDownloaded, downloads_withheld
from mizoo.zoo.catalog import folders
from tests.support import csp_decoder, simulate_raw
from tests.zoo.hub_stand_in import GATE, NO_CREATE, STORAGE, TOKEN, Hub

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


def test_an_organisations_private_default_holds(hub, decoder, saved, run_cli, quick_trainer):
    decoder.push_to_hub("clinic/python")
    run_cli("publish", saved, "clinic/command")
    trainer = quick_trainer(callbacks=[mizoo.callbacks.PublishDecoder("clinic/callback")])
    trainer.fit(mizoo.methods.ClosedForm(), mizoo.data.TrialDataModule(simulate_raw()))
    assert list(hub.private.values()) == [True] * 3
    run_cli("publish", saved, "clinic/open", "--public")
    assert hub.private["clinic/open"] is False


@pytest.mark.parametrize("token", NO_CREATE)
def test_a_token_that_cannot_create_still_writes(hub, decoder, token, caplog):
    with pytest.raises(MizooError, match=f"refused.*{NO_CREATE[token][1]}"):
        decoder.push_to_hub("me/mine", private=True, token=token)
    assert not hub.private and "exists" not in caplog.text
    hub.private["me/mine"] = True
    assert decoder.push_to_hub("me/mine", private=True, token=token) == hub.commits["me/mine"][0][0]


def test_a_rejected_card_leaves_nothing_behind(hub, saved, run_cli):
    code, _, err = run_cli("publish", saved, "me/mine", "--licence", "nonsense")
    assert code == 1 and "license is not allowed" in err and "try again" not in err
    assert hub.requests == ["/api/validate-yaml"]
    assert run_cli("publish", saved, "me/mine", "--private")[0] == 0


def test_a_failed_upload_gives_the_reason_and_removes_only_what_it_made(hub, decoder, caplog):
    hub.private["me/older"] = False  # as empty as a new one
    hub.fault = "storage"
    for repo in ("me/new", "me/older"):
        with pytest.raises(MizooError, match=STORAGE):
            decoder.push_to_hub(repo)
    for hub.fault in ("overtaken", "outage"):
        with pytest.raises(MizooError, match="HTTP 500"):
            decoder.push_to_hub(f"me/{hub.fault}")
    assert list(hub.private) == ["me/older", "me/overtaken", "me/outage"]
    assert caplog.text.count("Delete it on the Hub") == 1


@pytest.mark.parametrize("logged_in", [True, False])
def test_a_gated_decoder_says_to_request_access(hub, decoder, monkeypatch, logged_in):
    decoder.push_to_hub("me/mine")
    hub.gated.add("me/mine")
    monkeypatch.setattr(constants, "HF_HUB_DISABLE_IMPLICIT_TOKEN", not logged_in)
    with pytest.raises(MizooError, match=f"gated: request access.*{GATE}"):
        mizoo.load("me/mine")


def test_a_snapshot_in_xets_shared_cache_loads(hub, decoder, monkeypatch, tmp_path):
    pytest.importorskip("huggingface_hub.utils._shared_blobs", reason="an older cache layout")
    pytest.importorskip("hf_xet")
    decoder.push_to_hub("me/mine")
    content = hub.commits["me/mine"][0][1]["model.safetensors"]
    hub.xet = True
    monkeypatch.setattr(constants, "HF_HUB_DISABLE_XET", False)
    monkeypatch.setattr(  # the transfer alone is mocked; the client lays out its own cache
        file_download, "xet_get", lambda incomplete_path, **_: incomplete_path.write_bytes(content)
    )
    hf_hub_download("me/mine", "config.json")
    weights = Path(hf_hub_download("me/mine", "model.safetensors"))
    assert weights.resolve().is_relative_to(tmp_path / "hub" / "blobs")
    for name in (weights.parent, "me/mine"):
        assert mizoo.load(name).predict(RAW).equals(decoder.predict(RAW))

    (tmp_path / "hub" / "token").write_bytes(content)
    weights.unlink()
    weights.symlink_to(tmp_path / "hub" / "token")
    with pytest.raises(MizooError, match="link out of the folder"):
        mizoo.load(weights.parent)


def test_a_dry_run_reads_only_the_cache(hub, decoder):
    for repo in ("me/cached", "me/absent"):
        decoder.push_to_hub(repo)
    mizoo.load("me/cached")
    hub.requests.clear()
    with downloads_withheld():
        assert mizoo.load("me/cached").public_name == "me/cached"
        with pytest.raises(NotDownloaded, match="would be downloaded"):
            mizoo.load("me/absent")
    assert not hub.requests


def test_publishing_warns_of_a_licence_that_forbids_it(hub, caplog):
    decoder = csp_decoder()
    decoder.about["credits"] = ["bnci2014_004"]
    decoder.push_to_hub("me/mine")
    assert "do not share these weights" in caplog.text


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
    [
        ("cut", "download failed"),
        ("garbled", "checksum"),
        ("rate limit", "rate"),
        ("disabled", "refused the download.*is disabled"),
    ],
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


def test_a_dry_run_shows_what_publishing_then_uploads(hub, run_cli, decoder):
    decoder.about = {"credits": ["2b"], "licence": "cc-by-4.0"}
    decoder.save("mine")
    command = ("publish", "mine", "me/mine", "--private", "--licence", "mit")
    code, out, err = run_cli(*command, "--dry-run")
    assert (code, hub.requests, hub.commits) == (0, [], {})
    assert "do not share" in err and "if new, private" in out

    code, _, err = run_cli(*command)
    ((_, files),) = hub.commits["me/mine"]
    assert code == 0 and files["README.md"].decode() in out
    assert all(re.search(f"{name} +{len(data):,} bytes", out) for name, data in files.items())
    for shown in (out, err):
        assert "Licence: mit\nCredit: BCI Competition IV 2b" in shown


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("me/uncached", "me/copy"), "would be downloaded"),
        (("left-right", "no-owner"), "owner/name"),
        (("left-right", "me/a b"), "me/a b: "),
    ],
)
def test_a_dry_run_refuses_without_the_network(hub, run_cli, arguments, message):
    code, out, err = run_cli("publish", *arguments, "--dry-run")
    assert (code, out, hub.requests) == (1, "", []) and message in err


def test_a_graph_goes_beside_the_weights_that_it_came_from(hub, run_cli):
    saved = Path(__file__).parent.parent / "released" / "v3" / "calibrated"
    assert run_cli("export", saved, "--onnx", "g.onnx", "--adapt", "none")[0] == 0
    code, _, err = run_cli("publish", "left-right", "me/mine", "--onnx", "g.onnx")
    assert code == 1 and "not exported from this decoder" in err and not hub.commits
    assert run_cli("publish", saved, "me/mine", "--onnx", "g.onnx", "--licence", "mit")[0] == 0
    assert Path("g.onnx").read_bytes() in hub.commits["me/mine"][0][1].values()
    assert mizoo.load("me/mine").about["licence"] == "mit"
