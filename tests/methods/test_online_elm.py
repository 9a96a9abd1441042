import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import torch
from lightning.pytorch.callbacks import ModelCheckpoint

from mizoo import load, nets
from mizoo.callbacks.stream_history import StreamHistory
from mizoo.common.errors import MizooError
from mizoo.data import Split, StreamDataModule, TrialDataModule
from mizoo.decoder.decoder import Decoder
from mizoo.methods import OnlineELM
from mizoo.signal.trials import Trials
from tests.support import simulate_raw

SETTINGS = {"sfreq": 64, "window": (0.5, 1.0), "normalize": "none"}

TWO_PROCESSES = """
import sys, torch
from lightning import Trainer
from mizoo.data import StreamDataModule
from mizoo.methods import OnlineELM

data = StreamDataModule(12, 5, recordings=sys.argv[1], sfreq=64, window=(0.5, 1), normalize="none")
method = OnlineELM(net_args={"seed": 0})
trainer = Trainer(accelerator="cpu", devices=2, strategy="ddp_fork", logger=False,
                  enable_checkpointing=False, enable_progress_bar=False)
method.on_train_end = lambda: torch.save(method.net.state_dict(), f"{method.global_rank}.pt")
trainer.fit(method, data)
"""


@pytest.fixture
def data(recordings):
    def make(initial=12, **settings):
        return StreamDataModule(
            initial, 5, recordings=f"{recordings}/sub-01*", **SETTINGS | settings
        )

    return make


@pytest.fixture
def fit(quick_trainer):
    def run(datamodule, method=None, **trainer_args):
        method, history = method or OnlineELM(net_args={"seed": 0}), StreamHistory()
        trainer = quick_trainer(callbacks=[history], **trainer_args)
        trainer.fit(method, datamodule)
        return method, history.collected()

    return run


def hidden(parts):
    return [trials.without_labels() for trials in parts]


def test_the_stream_follows_the_initial_set_in_order_with_its_labels_hidden(data):
    datamodule = data()
    initial, *chunks = datamodule.train_dataloader()
    labels = np.concatenate([trials.labels for trials in datamodule.load()])
    signals = np.concatenate([trials.signals for trials in datamodule.load()])
    assert [len(chunk.x) for chunk in chunks] == [5] * 7 + [1]
    assert initial.y.tolist() == labels[:12].tolist()
    assert all((chunk.y == -1).all() for chunk in chunks)
    assert torch.cat([chunk.truth for chunk in chunks]).tolist() == labels[12:].tolist()
    np.testing.assert_array_equal(torch.cat([chunk.x for chunk in chunks]), signals[12:])
    assert len(data(initial=None).train_dataloader()) == 1


def test_alignment_of_the_stream_uses_no_later_trial(data):
    def first_chunk(n_streamed):
        datamodule = data(normalize="euclidean")
        first, second = datamodule.load()
        datamodule.use(Split(train=[first], target=hidden([second[:n_streamed]])))
        return list(datamodule.train_dataloader())[1].x

    assert first_chunk(5).equal(first_chunk(24))


def test_training_equals_the_decoder_adapting_online(data, fit):
    streamed = data()
    method, history = fit(streamed, max_epochs=3)
    assert method.trainer.global_step == 9
    start = data()
    start.use(Split(train=streamed.split.train))
    rest = streamed.split.support
    joined = (
        np.concatenate([getattr(t, key) for t in rest]) for key in ("signals", "labels", "onsets")
    )
    trials = Trials(*joined)
    expected = fit(start)[0].to_decoder().probabilities(trials, "online")
    np.testing.assert_allclose(history["probabilities"], expected, atol=1e-6)
    accuracy = (expected.argmax(1) == trials.labels).mean()
    assert history["online_accuracy"] == pytest.approx(accuracy) and accuracy > 0.7
    assert method.trainer.callback_metrics["train_accuracy"] == pytest.approx(accuracy)


@pytest.mark.parametrize("true_labels", [False, True])
def test_only_the_true_label_reference_is_affected_by_the_streams_labels(data, fit, true_labels):
    def predictions(scramble):
        datamodule = data()
        first, second = datamodule.load()
        stream = [replace(second, labels=scramble(second.labels))]
        datamodule.use(Split(train=[first], test=stream, target=hidden(stream)))
        method = OnlineELM(net_args={"seed": 0}, true_labels=true_labels)
        return fit(datamodule, method)[1]["probabilities"]

    same = predictions(lambda y: y) == predictions(np.random.default_rng(0).permutation)
    assert same[:5].all() and same.all() != true_labels


def test_a_held_out_set_is_scored_at_each_step_and_teaches_nothing(data, fit):
    def run(n_test):
        datamodule = data()
        first, second = datamodule.load()
        stream = [first[12:]]
        datamodule.use(Split([first[:12]], [], [second[:n_test]], stream, hidden(stream)))
        return *fit(datamodule), second

    (method, history, test), (other, _, _) = run(24), run(3)
    torch.testing.assert_close(method.net.state_dict(), other.net.state_dict(), rtol=0, atol=0)
    expected = method.to_decoder().probabilities(test, "none")
    np.testing.assert_allclose(history["probabilities"], expected, atol=1e-6)
    assert history["curve_updates"].tolist() == [0, 1, 2, 3]
    assert history["final_accuracy"] == pytest.approx((expected.argmax(1) == test.labels).mean())
    assert len(history["rows"]) == method.net.distance.counts.sum()


@pytest.mark.parametrize("net_args", [{}, {"n_hidden": None, "c": None}])
def test_resuming_mid_stream_reproduces_the_uninterrupted_run(
    data, quick_trainer, tmp_path, net_args
):
    whole, resumed = OnlineELM(net_args=net_args), OnlineELM(net_args=net_args)
    saver = ModelCheckpoint(tmp_path, "{step}", every_n_train_steps=4, save_top_k=-1)
    quick_trainer(callbacks=[saver], enable_checkpointing=True).fit(whole, data())
    quick_trainer().fit(resumed, data(), ckpt_path=tmp_path / "step=4.ckpt")
    torch.testing.assert_close(resumed.net.state_dict(), whole.net.state_dict(), rtol=0, atol=0)


@pytest.mark.parametrize("classes", [("left_hand", "right_hand"), ("a", "b", "c")])
def test_a_pretrained_embedding_replaces_csp_and_stays_frozen(data, fit, tmp_path, classes):
    recipe = replace(data().recipe, classes=classes)
    net = nets.create("eegnet", **recipe.net_shape, k1=8)
    Decoder(recipe, net, "eegnet", {"k1": 8}).save(tmp_path / "base")
    datamodule = data(classes=["left_hand", "right_hand"])
    method, _ = fit(datamodule, OnlineELM(pretrained=str(tmp_path / "base")))
    method.to_decoder().save(tmp_path / "elm")
    decoder, x = load(tmp_path / "elm"), datamodule.train_set.x
    torch.testing.assert_close(decoder.net.features(x).float(), net.forward_features(x))
    assert decoder.net(x).equal(method(x)) and decoder.net.n_updates > 1


def test_a_pretrained_elm_goes_on_from_what_it_knows(data, fit, tmp_path):
    first, _ = fit(data())
    first.to_decoder().save(tmp_path / "elm")
    second, _ = fit(data(initial=20), OnlineELM(pretrained=str(tmp_path / "elm")))
    assert second.net.features.filters.equal(first.net.features.filters)
    assert second.net.n_updates > first.net.n_updates


def test_mixed_precision_changes_nothing(data, fit):
    exact, mixed = (fit(data(), precision=precision)[0] for precision in ("32-true", "bf16-mixed"))
    torch.testing.assert_close(mixed.net.state_dict(), exact.net.state_dict(), rtol=0, atol=0)


def test_a_collapse_to_one_class_is_reported(data, fit, caplog):
    datamodule = data()
    first, second = datamodule.load()
    datamodule.use(Split(train=[first], target=hidden([second[[0] * 30]])))
    fit(datamodule)
    assert "may have collapsed" in caplog.text


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_two_processes_give_the_one_process_result(data, fit, recordings, tmp_path):
    command = [sys.executable, "-c", TWO_PROCESSES, f"{recordings}/sub-01*"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    for rank in (0, 1):
        torch.testing.assert_close(
            torch.load(tmp_path / f"{rank}.pt"), fit(data())[0].net.state_dict()
        )


def test_mistakes_are_explained(data, fit, recordings):
    with pytest.raises(MizooError, match="needs a StreamDataModule"):
        fit(TrialDataModule(recordings=f"{recordings}/sub-01*", **SETTINGS))
    with pytest.raises(MizooError, match="as `pretrained`"):
        fit(data(), OnlineELM(net="csp-lda"))
    with pytest.raises(MizooError, match="at least 2 trials"):
        data(initial=1)


@pytest.mark.parametrize("true_labels", [False, True])
def test_a_flagged_trial_is_predicted_and_teaches_nothing(true_labels, quick_trainer):
    raw, history = simulate_raw(40), StreamHistory()
    for trial in (22, 30, 31, 32, 33, 34):  # one in a chunk, and a whole chunk
        raw._data[:, (7 * trial + 2) * 128 : (7 * trial + 4) * 128] *= 300
    method = OnlineELM(true_labels=true_labels)
    quick_trainer(callbacks=[history]).fit(
        method, StreamDataModule(20, 5, recordings=raw, sfreq=64)
    )
    found = history.collected()
    assert len(found["probabilities"]) == 20
    assert found["accepted"][0] <= 0.8 and found["accepted"][2] == 0 < found["accepted"][3]
