from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from mizoo.common.errors import MizooError
from mizoo.evaluation.benchmark import jobs
from mizoo.evaluation.benchmark.protocols import subjects_of
from mizoo.evaluation.benchmark.setups import Cohort
from mizoo.evaluation.benchmark.tuning import Tuning, best

CSP = {"config": "classical/csp-lda"}
BANDS = [[20, 30], [8, 14]]  # the planted rhythm is at 11 Hz
TUNED = {"CSP": CSP | {"tune": {"data.band": BANDS, "folds": 2}}}
ONE = {"one": {"split": "leave-one-subject-out", "data": "sim", "only": [1]}}


def places(recordings):
    return {(part.name, onset) for part in recordings for onset in part.onsets}


def test_it_gives_one_row_which_is_that_of_the_chosen_setting(run, tmp_path):
    results = run({"report": True}, protocols=ONE, methods=TUNED)
    assert results.summary.pipeline.tolist() == ["CSP"]
    assert results.tuning.chosen.tolist() == [False, True]
    assert results.tuning.validation[0] < 0.7 < 0.9 < results.tuning.validation[1]
    out = tmp_path / "out"
    assert "| CSP | 1 | 1 | 0 | data.band = \\[8, 14\\] |" in (out / "summary.md").read_text()
    assert "a grid of 2" in (out / "methods.md").read_text()
    assert len(pd.read_csv(out / "tuning.csv")) == 2
    plain = run(protocols=ONE, set={"data.band": BANDS[1]})
    pd.testing.assert_frame_equal(plain.trials, results.trials)


@pytest.mark.parametrize(
    "protocol",
    [
        {"split": "subject-folds", "folds": 4, "only": 1, "extra": "more"},
        {"split": "cross-dataset", "train": "others"},
        {"split": "chronological", "only": 1, "train": 20},
        {"split": "within-subject", "folds": 2, "only": 0},
    ],
    ids=lambda protocol: protocol["split"],
)
def test_no_inner_training_or_score_holds_a_test_trial(run, config, fits, protocol):
    sim = config()["data"]["sim"]
    day = {n: sim | {"recordings": sim["recordings"].replace("*", f"*ses-{n}*")} for n in (1, 2)}
    across = protocol["split"] in ("subject-folds", "cross-dataset")
    tested = day[1] if "extra" in protocol else sim | {"subjects": [1]}
    run(
        data={"sim": tested, "more": day[2], "others": sim | {"subjects": [2, 3]}},
        protocols={"p": protocol | {"data": "sim"}},
        methods={"CSP": CSP | {"tune": {"data.band": BANDS[1:], "folds": 2}}},
    )
    *inner, final = fits
    assert len(inner) == 2 and not places(inner[0].test) & places(inner[1].test)
    for split in inner:
        assert places(split.train + split.test) <= places(final.train) - places(final.test)
        assert not (across and {*subjects_of(split.train)} & {*subjects_of(split.test)})


def test_the_test_persons_signal_changes_no_choice(run, tmp_path, monkeypatch):
    before, load = run(protocols=ONE, methods=TUNED), Cohort.trials

    def spoilt(part):
        return replace(part, signals=part.signals[::-1].copy()) if part.subject == "1" else part

    monkeypatch.setattr(Cohort, "trials", lambda *a: [*map(spoilt, load(*a))])
    after = run({"out": tmp_path / "spoilt"}, protocols=ONE, methods=TUNED)
    pd.testing.assert_frame_equal(before.tuning, after.tuning)
    assert before.scores.accuracy.item() > 0.9 > after.scores.accuracy.item()


def test_optuna_resumes_where_it_stopped_and_shards_add_up(run, fits, tmp_path, monkeypatch):
    space = {"model.net_args.n_filters": {"low": 2, "high": 3}, "data.band": BANDS}
    changes = {
        "methods": {"CSP": CSP | {"tune": space | {"trials": 4, "folds": 2}}},
        "protocols": {"p": {"split": "subject-folds", "folds": 2, "data": "sim"}},
    }
    whole, needed, run_job = run({"out": tmp_path / "whole"}, **changes), len(fits), jobs.run
    fits.clear()

    def stop_after_three(*arguments):
        if len(fits) == 3:
            raise KeyboardInterrupt
        return run_job(*arguments)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(jobs, "run", stop_after_three)
        run({"shard": (1, 2)}, **changes)
    assert run({"shard": (2, 2)}, **changes).missing == 1
    resumed = run(**changes)
    assert len(fits) == needed and len(resumed.tuning) == 8
    pd.testing.assert_frame_equal(resumed.tuning, whole.tuning)
    pd.testing.assert_frame_equal(resumed.trials, whole.trials)


def test_evaluations_share_trainings_and_a_longer_grid_reuses_the_shorter(run, fits):
    changes = {"protocols": ONE, "evaluations": {"a": {}, "k": {"shots": 3}}}
    assert len(run(methods=TUNED, **changes).summary) == 2 and len(fits) == 5
    run(methods={"CSP": CSP | {"tune": {"data.band": [*BANDS, [24, 30]], "folds": 2}}}, **changes)
    assert len(fits) == 8


def test_a_candidate_that_diverges_loses(run):
    tiny = {"model.net_args": {"f1": 2, "k1": 8}, "trainer.max_epochs": 2}
    net = {"config": "eegnet", "set": tiny, "tune": {"model.lr": [1e30, 0.01], "folds": 2}}
    tuning = run(protocols=ONE, methods={"net": net}).tuning
    assert np.isnan(tuning.validation[0]) and tuning.chosen.tolist() == [False, True]


def test_optuna_closes_in_on_an_optimum():
    tuning = Tuning.read({"model.lr": {"low": 1e-5, "high": 1, "log": True}, "trials": 25})
    tried = tuning.search(lambda point: -abs(np.log10(point["model.lr"]) + 2) / 5, seed=0)
    assert 0.006 < best(tried)["model.lr"] < 0.016


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"tune": {}}, "name a setting"),
        ({"tune": {"data.band": 3}}, "must be a list"),
        ({"tune": {"data.band": BANDS, "trails": 3}}, "Did you mean 'trials'"),
        ({"tune": {"model.lr": {"low": 0.1, "high": 1}}}, "add `trials"),
        ({"tune": {"model.lr": {"low": 0, "high": 1, "log": True}, "trials": 3}}, "above 0"),
        ({"tune": {"data.subjects": [1, 2]}}, "decides what is scored"),
        ({"tune": {"evaluation.shots": [1, 2]}}, "decides what is scored"),
        ({"tune": {"data.band": BANDS}, "sweep": {"data.band": BANDS}}, "both swept and tuned"),
        ({"tune": {"data.normalize": ["global", "globl"]}}, "globl"),
        ({"tune": {"model.net_args.filtres": [2, 3]}}, "filtres"),
        ({"tune": {"data.band": BANDS}, "config": None, "decoder": "left-right"}, "not trained"),
    ],
)
def test_mistakes_are_refused_before_any_training(run, fits, tmp_path, entry, message):
    with pytest.raises(MizooError, match=message):
        run(protocols=ONE, methods={"bad": CSP | entry})
    assert not fits and not (tmp_path / "out").exists()
