import errno
import json
import os
import shutil
import signal
import traceback
from dataclasses import replace
from pathlib import Path
from typing import ClassVar

import mne
import numpy as np
import pandas as pd
import pytest
import torch
import yaml

from mizoo.common.configs import config_names, load_config
from mizoo.common.errors import MizooError
from mizoo.decoder.decoder import Decoder
from mizoo.evaluation import Results
from mizoo.evaluation.benchmark import jobs
from mizoo.evaluation.benchmark.figures.keep import kept_decoder
from mizoo.evaluation.benchmark.protocols import labels_of, subjects_of
from mizoo.evaluation.benchmark.setups import training_config
from mizoo.evaluation.benchmark.spec import Benchmark
from mizoo.evaluation.benchmark.store import PLAN_FILE, Store
from mizoo.evaluation.benchmark.training import Blueprint
from mizoo.methods import ClosedForm
from tests.support import simulate_raw

CSP = {"config": "classical/csp-lda"}
ONE_FOLD = {"split": "leave-one-subject-out", "data": "sim", "only": [1]}
TINY_NET = {"model.net_args": {"f1": 2, "k1": 8, "momentum": 0.1}, "trainer.max_epochs": 2}


class Chatty(ClosedForm):
    """Uses every hook that the runner offers a method."""

    seen: ClassVar[list] = []

    def test_step(self, batch, batch_idx):
        self.seen.append(self(batch.x).softmax(1).flip(1).numpy())

    def collected(self):
        own = {"probabilities": np.concatenate(self.seen)} if self.seen else {}
        self.seen.clear()
        return own | {"answer": 42, "curve": np.arange(3.0)}

    def other_decoders(self):
        decoder = self.to_decoder()
        decoder.logits = lambda x: -Decoder.logits(decoder, x)
        return {"contrary": decoder}


def per_subject(trained):
    return {"files": {s: len(trained.split.test) for s in subjects_of(trained.split.test)}}


def count(recordings):
    return sum(map(len, recordings))


def test_results_equal_a_stock_trainers(run, config, quick_trainer):
    from mizoo.data import TrialDataModule

    results = run(protocols={"one": ONE_FOLD})
    data, method = TrialDataModule(**config()["data"]["sim"], test=[1]), ClosedForm("csp-lda")
    quick_trainer().fit(method, data)
    expected = np.concatenate([method.to_decoder().probabilities(t) for t in data.split.test])
    np.testing.assert_allclose(results.trials[["p_left_hand", "p_right_hand"]], expected, atol=1e-6)
    assert results.scores["accuracy"].item() > 0.9


def test_every_protocol_runs_and_scores_the_trials_it_should(run, config):
    sim = config()["data"]["sim"]
    protocols = {
        "folds": {"split": "subject-folds", "folds": 2},
        "cv": {"split": "within-subject", "folds": 3},
        "later": {"split": "chronological", "train": 30},
        "curve": {"split": "held-out", "train": 12, "test": 10},
        "days": {"split": "cross-session", "test": [2]},
        "abroad": {"split": "cross-dataset", "train": "others"},
    }
    scores = run(
        data={"sim": sim | {"subjects": [1, 2]}, "others": sim | {"subjects": [3]}},
        protocols={name: protocol | {"data": "sim"} for name, protocol in protocols.items()},
    ).scores
    assert scores["subject"].tolist() == ["1", "2"] * 6 and scores["accuracy"].min() > 0.8
    assert scores["n_test"][::2].tolist() == [48, 48, 18, 10, 24, 48]
    personal = scores["uses"].str.startswith("labelled training")[::2].tolist()
    assert personal == [False, True, True, True, True, False]


def test_one_training_serves_many_methods_and_says_what_each_used(run, fits):
    results = run(
        protocols={"one": ONE_FOLD},
        evaluations={
            "offline": {},
            "online": {"adapt": "online", "reset": "subject"},
            "none": {"adapt": "none"},
            "block": {"unlabelled": 8},
            "k": {"shots": [0, 3], "draws": 2, "adapt": "none"},
        },
        methods={"A": CSP, "B": CSP | {"support": "ignore", "evaluations": "k"}},
    )
    assert len(fits) == 1
    assert dict(results.scores[["pipeline", "uses"]].to_numpy()) == {
        "A (offline)": "all unlabelled trials",
        "A (online)": "unlabelled past",
        "A (none)": "nothing",
        "A (block)": "8 earlier unlabelled trials",
        "A (k)": "nothing",
        "A (k, K=3)": "3 labels a class",
        "B": "nothing",
        "B (K=3)": "nothing",
    }
    assert results.scores["n_test"].tolist() == [48, 48, 48, 40, 48, 42, 48, 42]
    a, b = (results.select(method=name, shots=3)[0].outcome for name in "AB")
    np.testing.assert_array_equal(a.trials["position"], b.trials["position"])
    assert not np.array_equal(a.trials["probabilities"], b.trials["probabilities"])
    assert a.scalars["calibration_seconds"]["1"] > 0 == b.scalars["calibration_seconds"]["1"]
    online = results.trials.query("evaluation == 'online'")
    assert online["step"].tolist() == list(range(48))


def test_what_each_kind_of_method_is_given_to_train_on(run, fits):
    kinds = [{"support": kind} for kind in ("only", "pooled", "paired")] + [{"target": True}]
    run(
        protocols={"one": ONE_FOLD},
        evaluations={"k": {"shots": 4}},
        methods={str(kind): CSP | kind for kind in kinds},
    )
    sizes = [[count(part) for part in (s.train, s.support, s.target, s.test)] for s in fits]
    assert sizes == [[8, 0, 0, 40], [152, 0, 0, 40], [144, 8, 0, 40], [144, 0, 48, 48]]
    assert set(labels_of(fits[3].target)) == {-1}


def test_extra_and_validation_data_never_hold_the_test_person(run, config, fits):
    sim = config()["data"]["sim"]
    day = {n: sim | {"recordings": sim["recordings"].replace("*", f"*ses-{n}*")} for n in (1, 2)}
    run(
        data={"sim": day[1], "more": day[2]},
        protocols={"one": ONE_FOLD | {"extra": "more"}},
        set={"data.val": [2], "data.test": [3]},
    )
    (split,) = fits
    assert [t.subject for t in split.train] == ["3", "4", "3", "4"]
    assert (subjects_of(split.val), subjects_of(split.test)) == (["2"], ["1"])


def test_test_labels_change_no_prediction(run, tmp_path, monkeypatch):
    from mizoo.evaluation.benchmark.setups import Cohort

    changes = {"protocols": {"one": ONE_FOLD}, "methods": {"CSP": CSP | {"target": True}}}
    before, load = run(**changes).trials, Cohort.trials
    monkeypatch.setattr(
        Cohort,
        "trials",
        lambda *a: [replace(t, labels=1 - t.labels) if t.subject == "1" else t for t in load(*a)],
    )
    after = run({"out": tmp_path / "flipped"}, **changes).trials
    assert (after["label"] != before["label"]).all()
    assert after["p_left_hand"].equals(before["p_left_hand"])


def test_sweeps_repeats_fine_tuning_and_logs(run, fits):
    tuning = {"config": "finetune", "set": {"trainer.max_epochs": 1}}
    net = {"config": "eegnet", "set": TINY_NET, "finetune": tuning, "repeats": 2}
    changes = {
        "protocols": {"one": ONE_FOLD},
        "methods": {"FT": net | {"sweep": {"model.net_args.depth,evaluation.shots": [1, 2]}}},
    }
    results = run(**changes)
    assert [count(split.train) for split in fits] == [144, 2] * 2 + [144, 4] * 2
    assert results.scores[["depth", "shots"]].to_numpy().tolist() == [[1, 1], [2, 2]]
    first, second = (cell.arrays for cell in results.select(depth=1))
    assert first["log/steps"].tolist() == [3, 6] and np.isfinite(first["log/train_loss"]).all()
    assert first["log/train_loss"][0] != second["log/train_loss"][0]
    pd.testing.assert_frame_equal(run({"again": True}, **changes).trials, results.trials)
    assert len(fits) == 16


def test_a_methods_own_predictions_decoders_and_collections(run, fits):
    chatty = CSP | {"set": {"model.class_path": f"{__name__}.Chatty"}, "evaluations": "plain"}
    results = run(
        protocols={"folds": {"split": "subject-folds", "data": "sim", "folds": 2, "only": 0}},
        evaluations={"plain": {}, "own": {"through": "trainer"}},
        methods={
            "plain": chatty | {"collect": f"{__name__}.per_subject"},
            "contrary": chatty | {"use": "contrary"},
            "own": chatty | {"evaluations": "own"},
        },
    )
    accuracy = results.scores.pivot(index="subject", columns="method", values="accuracy")
    assert len(fits) == 1 and accuracy["plain"].min() > 0.9
    for name in ("contrary", "own"):
        np.testing.assert_allclose(accuracy[name], 1 - accuracy["plain"])
    assert set(results.scores["answer"]) == {42} and results.scores["files"][:2].tolist() == [4, 4]
    assert results.cells[0].arrays["curve"].tolist() == [0, 1, 2]


def test_a_pretrained_decoder_is_not_trained_and_new_weights_are_scored_anew(run, config, tmp_path):
    arguments = {f"data.{key}": value for key, value in config()["data"]["sim"].items()}
    blueprint = Blueprint(training_config("classical/csp-lda", arguments))
    data, found = blueprint.datamodule(), []
    for flip in (0, 1):
        train = [replace(t, labels=t.labels ^ flip) for t in data.load()[2:]]
        blueprint.fit(replace(data.split, train=train), data.recipe).decoder.save(tmp_path / "d")
        results = run(protocols={"one": ONE_FOLD}, methods={"D": {"decoder": f"{tmp_path}/d"}})
        found.append(results.scores["accuracy"].item())
    assert found[0] > 0.9 > 0.1 > found[1]


def test_only_shards_and_reuse_add_up_to_the_whole(run, fits, tmp_path):
    methods = {"A": CSP, "B": CSP | {"set": {"data.normalize": "global"}}}
    assert run({"only": ["A"], "shard": (1, 2)}, methods=methods).missing == 6
    assert "Unfinished: 6 of 8" in (tmp_path / "out" / "summary.md").read_text()
    assert run({"only": ["A*"], "shard": (2, 2)}, methods=methods).missing == 4
    renamed = {"first": methods["A"], "second": methods["B"]}
    merged = run({"out": tmp_path / "merged", "reuse": [tmp_path / "out"]}, methods=renamed)
    assert merged.missing == 0 and len(fits) == 8


def test_only_changed_and_damaged_cells_run_again(run, fits, tmp_path):
    whole = run().trials
    cell = next((tmp_path / "out" / "cells").iterdir())
    cell.write_bytes(cell.read_bytes()[:200])
    pd.testing.assert_frame_equal(run().trials, whole)
    assert len(fits) == 5
    assert not run(set={"data.band": [8, 13]}).trials.equals(whole) and len(fits) == 9


def in_child(function):
    """Fork, which spares the child the imports. Returns its process id."""
    if (pid := os.fork()) == 0:
        code = 1
        try:
            function()
            code = 0
        except Exception:
            traceback.print_exc()
        finally:
            os._exit(code)
    return pid


forks = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")


@forks
def test_a_killed_run_resumes(run, fits, tmp_path):
    def die_while_writing_the_third_cell():
        move = Path.replace

        def replace_or_die(self, target):
            if len(fits) == 3:
                os.kill(os.getpid(), signal.SIGKILL)
            return move(self, target)

        Path.replace = replace_or_die
        run()

    assert os.WIFSIGNALED(os.waitpid(in_child(die_while_writing_the_third_cell), 0)[1])
    assert Results.load(tmp_path / "out").missing == 2
    resumed = run()
    assert len(fits) == 2
    pd.testing.assert_frame_equal(resumed.trials, run({"out": tmp_path / "whole"}).trials)


@forks
def test_two_processes_on_one_folder_train_each_fold_once(run, tmp_path, monkeypatch):
    diary, run_job = tmp_path / "diary", jobs.run

    def noted(job, *rest):
        with diary.open("a") as file:
            file.write(job.fold.name)
        return run_job(job, *rest)

    monkeypatch.setattr(jobs, "run", noted)
    children = [in_child(run), in_child(run)]
    assert [os.waitpid(pid, 0)[1] for pid in children] == [0, 0]
    assert sorted(diary.read_text()) == list("1234")
    assert len(pd.read_csv(tmp_path / "out" / "results.csv")) == 4


def test_a_job_that_another_process_holds_is_left_to_it(run, config, tmp_path):
    from mizoo.evaluation.benchmark.plan import Plan

    run({"shard": (1, 4)})
    with Store(tmp_path / "out").claim(Plan(Benchmark(config(), "")).jobs[2].id):
        assert run().scores["subject"].tolist() == ["1", "2", "4"]


def test_a_full_disk_keeps_finished_cells_and_leaves_no_half_file(run, fits, tmp_path, monkeypatch):
    write = Path.write_bytes

    def fill_up(self, data):
        if len(fits) == 2:
            write(self, data[:10])
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(self, data)

    with monkeypatch.context() as patch, pytest.raises(MizooError, match="No space left"):
        patch.setattr(Path, "write_bytes", fill_up)
        run()
    assert [path.suffix for path in (tmp_path / "out" / "cells").iterdir()] == [".npz"]
    assert run().missing == 0 and len(fits) == 5


def test_out_never_destroys_what_is_not_ours(run, tmp_path):
    theirs = tmp_path / "thesis" / "results.csv"
    theirs.parent.mkdir()
    theirs.write_text("years of work")
    for out in (theirs.parent, theirs, theirs / "below"):
        with pytest.raises(MizooError, match="Name a new"):
            run({"out": out})
    assert list(theirs.parent.iterdir()) == [theirs] and theirs.read_text() == "years of work"
    run(protocols={"one": ONE_FOLD})
    notes = shutil.copy(theirs, tmp_path / "out" / "notes.txt")
    run()
    assert notes.read_text() == "years of work"
    (tmp_path / "out" / PLAN_FILE).write_text('{"format_version": 2}')
    with pytest.raises(MizooError, match="format version 2"):
        run()


def late(**entry):
    """A mistake in the last method must surface before the first one trains."""
    return {"methods": {"fine": CSP, "bad": CSP | entry}}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"metods": {}}, "Did you mean 'methods'"),
        ({"methods": {"x": None}}, "methods is empty"),
        ({"repeats": True}, "repeats must be a whole number"),
        ({"baseline": "CPS"}, "Unknown baseline"),
        ({"protocols": {"p": {"split": "loso", "data": "sim"}}}, "Unknown protocols.p.split"),
        ({"protocols": {"p": {"split": "subject-folds", "data": "sim"}}}, "folds is missing"),
        ({"protocols": {"p": ONE_FOLD | {"data": "sin"}}}, "Did you mean 'sim'"),
        ({"protocols": {"p": {"split": "cross-session", "data": "sim", "test": 3}}}, "1, 2"),
        (
            {"protocols": {"p": {"split": "cross-dataset", "data": "sim", "train": "sim"}}},
            "overlap",
        ),
        ({"evaluations": {"k": {"shots": 30}}}, "subject 1: 30 shots need 30 left_hand"),
        ({"evaluations": {"c": {"channels": ["C3"]}}}, "needs all its channels"),
        (late(decoder="x"), "either config"),
        (late(config="benchmarks/eegmmidb-folds"), "not a method's config"),
        (late(support="only"), "without shots"),
        (late(sweep={"data.band": 3}), "must be a list"),
        (late(set={"lr": 1}), "first word of lr"),
        (late(set={"trainer.max_epoch": 1}), "bad on sim, loso.*max_epoch"),
        (late(set={"model.net_args.filtres": 1}), "bad on sim, loso.*filtres"),
        (late(set={"data.val": [4]}), "subject 4, who is tested in fold 4"),
        (late(collect="nowhere.fn"), "Cannot find the function nowhere.fn"),
        (late(config="transfer/mmd", target=True, set={"data.batch_size": 1}), "batch"),
    ],
)
def test_mistakes_are_refused_before_any_training_or_output(run, fits, tmp_path, changes, message):
    with pytest.raises(MizooError, match=message):
        run(**changes)
    assert not fits and not (tmp_path / "out").exists()


def test_overlapping_people_and_copied_files_are_refused(run, config):
    sim = config()["data"]["sim"]
    protocols = {"p": {"split": "cross-dataset", "train": "others", "data": "sim"}}
    others = sim | {"subjects": [2, 3]}
    with pytest.raises(MizooError, match="both have subject 2, 3"):
        run(data={"sim": sim, "others": others}, protocols=protocols)
    with pytest.raises(MizooError, match="holds the same signal"):
        run(data={"sim": sim, "others": others | {"people": "strangers"}}, protocols=protocols)


def test_the_command_writes_a_report_with_the_methods_plots(run_cli, config):
    Path("b.yaml").write_text(yaml.safe_dump(config(plots=[__name__])))
    command = ["benchmark", "--config", "b.yaml", "--out", "out"]
    assert run_cli(*command, "--dry-run")[0] == 0 and not Path("out").exists()
    for flags, message in [(["--only", "CPS"], "no method 'CPS'"), (["--shard", "0/2"], "1 to N")]:
        code, _, err = run_cli(*command, *flags)
        assert code == 1 and message in err
    code, out, err = run_cli(*command)
    assert code == 0 and "all unlabelled trials" in out
    assert "[4/4] CSP on sim, loso" in err and "GPU" not in err
    assert Path("out/report.html").read_text().count("data:image/png") == 2
    assert Path("out/figures/my-plot.png").is_file()


def figures(results):
    from mizoo.evaluation import plotting

    figure, (ax,) = plotting.panels()
    plotting.bars(ax, results.scores, x="subject")
    yield "My plot", figure


@pytest.mark.parametrize("name", [n for n in config_names() if n.startswith("benchmarks/")])
def test_shipped_benchmarks_name_only_what_exists(name):
    benchmark = Benchmark(load_config(name), name)
    for method in benchmark.methods.values():
        for _, swept in method.variants():
            overrides = benchmark.set | method.set | swept
            assert list(benchmark.evaluations_of(method, overrides))
        assert method.decoder or training_config(method.config, overrides)["model"]["class_path"]


def test_test_time_adaptation_and_feedback_are_evaluations_of_one_training(run, fits):
    evaluations = {
        "online": {"adapt": "online"},
        "tent": {"adapt": "online", "tta": "tent", "reset": "subject"},
        "feedback": {"adapt": "feedback"},
    }
    methods = {"EEGNet": {"config": "eegnet", "set": TINY_NET}}
    results = run(protocols={"one": ONE_FOLD}, evaluations=evaluations, methods=methods)
    assert list(results.scores.uses) == ["unlabelled past", "unlabelled past", "labelled past"]
    plain, *adapted = (
        own.p_left_hand.values for _, own in results.trials.groupby("evaluation", sort=False)
    )
    assert len(fits) == 1
    for changed in adapted:
        assert changed[0] == pytest.approx(plain[0]) and changed[-1] != pytest.approx(plain[-1])


def test_the_device_overrules_the_configs_and_an_absent_one_is_refused(run, monkeypatch):
    methods = {"CSP": CSP | {"set": {"trainer.accelerator": "tpu"}}}
    results = run({"device": "cpu"}, protocols={"one": ONE_FOLD}, methods=methods)
    assert results.summary.order_balanced.item() > 0.8
    monkeypatch.setattr("torch.cuda.is_available", lambda: False)
    with pytest.raises(MizooError, match="(?i)cuda"):
        run({"device": "cuda"})


def test_a_dry_run_says_what_it_would_download_and_fetches_nothing(
    run_cli, config, tmp_path, monkeypatch
):
    monkeypatch.setenv("MNE_DATA", str(tmp_path / "data"))
    monkeypatch.setenv("MNE_DATASETS_EEGBCI_PATH", str(tmp_path / "data"))
    monkeypatch.setattr("socket.getaddrinfo", lambda *_, **__: pytest.fail("it went online"))
    settings = config()
    settings["data"]["far"] = {"dataset": "eegmmidb", "subjects": "30-32"}
    settings["protocols"]["loso"]["data"] = ["sim", "far"]
    (tmp_path / "b.yaml").write_text(json.dumps(settings))
    code, _, err = run_cli("benchmark", "--config", "b.yaml", "--out", "out", "--dry-run")
    assert code == 0 and "would download subjects 30, 31, 32" in err and "7 of 7 trainings" in err
    assert not (tmp_path / "out").exists() and not list(tmp_path.glob("data/**/*.edf"))


def test_trials_that_are_stored_by_class_are_split_and_replayed_mixed(run, tmp_path):
    raw = simulate_raw(40)
    epochs = mne.Epochs(raw, tmin=0, tmax=4, baseline=None, preload=True, verbose="error")
    order = np.argsort(epochs.events[:, 2], kind="stable")
    events = np.c_[epochs.events[:, :2], epochs.events[order, 2]]
    by_class = mne.EpochsArray(epochs.get_data()[order], raw.info, events, event_id=epochs.event_id)
    by_class.save(tmp_path / "sub-1-epo.fif")
    results = run(
        data={"sim": {"recordings": str(tmp_path / "sub-1-epo.fif")}},
        protocols={"later": {"split": "chronological", "data": "sim"}},
    )
    assert (results.trials.label != results.trials.label.shift()).sum() > 3


def test_a_method_starts_from_anothers_decoder_on_the_same_fold(run, fits):
    first = {"config": "eegnet", "set": TINY_NET, "collect": ["keep.decoder"]}
    later = {"start": "First", "collect": ["keep.decoder"]}
    brief = {"config": "terl/pretrained", "set": {"data.steps_per_epoch": 2}}
    methods = {"First": first, "TERL": later | brief, "ELM": later | {"config": "elm/pretrained"}}
    results = run({"only": ["TERL", "ELM"]}, protocols={"one": ONE_FOLD}, methods=methods)
    assert len(fits) == 3
    start, terl, elm = (kept_decoder(results.select(method=name)[0]).net for name in methods)
    for frozen in (terl.embedding, elm.features.net):
        torch.testing.assert_close(frozen.state_dict(), start.state_dict())
    with pytest.raises(MizooError, match="needs `collect"):
        run(methods=methods | {"First": CSP})
