"""A benchmark scores what `decode` would, and says whatever could mislead."""

import hashlib
import json
import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import mne
import numpy as np
import pytest
import yaml

import mizoo
from mizoo.common import metrics
from mizoo.common.errors import MizooError
from mizoo.evaluation import Results
from mizoo.evaluation.benchmark.figures.keep import kept_decoder
from mizoo.evaluation.benchmark.plan import Plan
from mizoo.evaluation.benchmark.spec import Benchmark
from mizoo.evaluation.benchmark.store import Store
from mizoo.evaluation.benchmark.writeup.references import references
from tests.decoder.foundation.saved_models import save_model
from tests.support import csp_decoder, simulate_raw

CSP, ZOO = {"config": "classical/csp-lda"}, {"decoder": "left-right"}
ONE = {"one": {"split": "leave-one-subject-out", "data": "sim", "only": [1]}}
P = ["p_left_hand", "p_right_hand"]


def write_people(folder, change):
    """Write two people's recordings, and give the data block."""
    folder.mkdir(exist_ok=True)
    for subject in (1, 2):
        found = change(simulate_raw(16, seed=subject))
        kind = "_raw" if isinstance(found, mne.io.BaseRaw) else "-epo"
        found.save(folder / f"sub-{subject}{kind}.fif", verbose="error")
    return {"sim": {"recordings": f"{folder}/*.fif"}}


def clean(raw):
    return raw


def short(raw):
    return mne.Epochs(raw, tmin=0, tmax=1.25, baseline=None, preload=True, verbose="error")


def hurried(raw):
    """A cue every 2.5 s."""
    x = (
        raw.get_data()
        .reshape(len(raw.ch_names), 16, -1)[..., 128:448]
        .reshape(len(raw.ch_names), -1)
    )
    cues = mne.Annotations(2.5 * np.arange(16), 0, raw.annotations.description)
    return mne.io.RawArray(x, raw.info, verbose="error").set_annotations(cues)


def popped(raw):
    raw._data[2, 24 * 128 : 25 * 128] += 0.01 * np.exp(-np.arange(128) / 16)
    return raw


@pytest.mark.parametrize("change", [short, hurried, popped])
def test_it_gives_the_probabilities_of_decode(run, tmp_path, change):
    modes = {mode: {"adapt": mode} for mode in ("offline", "online", "none", "feedback")}
    data = write_people(tmp_path / "data", change)
    results = run(data=data, protocols=ONE, evaluations=modes, methods={"Zoo": ZOO})
    assert [cell.outcome.record["artefacts"] for cell in results.cells][:2] == [
        change is popped
    ] * 2
    for mode, rows in results.trials.groupby("evaluation"):
        expected = mizoo.load("left-right").predict(min(tmp_path.glob("data/*")), adapt=mode)
        np.testing.assert_allclose(rows[P], expected[P], atol=1e-6)


def test_a_new_network_of_any_length_is_scored_on_short_trials(run, config, tmp_path):
    data = write_people(tmp_path / "data", short)
    data["long"] = config()["data"]["sim"] | {"subjects": [3, 4], "sfreq": 80}
    protocols = {"p": {"split": "cross-dataset", "train": "long", "data": "sim"}}
    scores = run(data=data, protocols=protocols, methods={"B": {"config": "band-tangent"}}).scores
    assert scores.decision_seconds.tolist() == [1.25, 1.25] and scores.accuracy.min() > 0.8
    assert scores.itr[0] == pytest.approx(metrics.itr(scores.accuracy[0], 2, 1.25))


def test_a_decoder_takes_its_own_window_and_the_datas_classes(run, recordings):
    motor = {"decoder": "motor", "set": {"data.window": [0.5, 2]}}
    results = run(protocols=ONE, methods={"M": motor})
    narrow = mizoo.load("motor").narrowed((0.5, 2), "left_hand,right_hand")
    expected = narrow.predict(min(Path(recordings).glob("*.fif")))[P]
    np.testing.assert_allclose(results.trials[P][: len(expected)], expected, atol=1e-6)


@pytest.mark.parametrize(
    ("change", "method"),
    [(clean, ZOO), (hurried, ZOO), (popped, CSP | {"set": {"data.normalize": "global"}})],
)
def test_an_earlier_releases_cell_resumes_only_if_it_still_holds(run, tmp_path, change, method):
    changes = {"data": write_people(tmp_path / "data", change), "protocols": ONE}
    changes["methods"] = {"M": method}
    first, store = run(**changes), Store(tmp_path / "out")
    (cell,), name = first.cells, first.plan["cells"][0]["id"]
    cell.outcome.record.clear()
    cell.outcome.trials["probabilities"][:] = 0.5
    store.write(name, cell.outcome)
    assert set(Results.load(store.folder).trials.p_left_hand) == {0.5}
    for options in ({}, {}, {"out": tmp_path / "merged", "reuse": [store.folder]}):
        assert (set(run(options, **changes).trials.p_left_hand) == {0.5}) == (change is clean)
    assert not store.read(name).record


def test_calibration_takes_a_folds_labels_or_says_that_it_has_none(run, tmp_path, caplog):
    methods = {"Zoo": ZOO, "Calibrated": ZOO | {"support": "calibrate"}}
    later = {"later": {"split": "chronological", "data": "sim", "only": 1}}
    results = run(protocols=ONE | later, methods=methods)
    one, own = (tmp_path / "out" / "summary.md").read_text().split("## sim, later")
    assert "Calibrated has no shots" in one and "Calibrated has no shots" in caplog.text
    assert "Zoo and Calibrated gave identical" in one and "identical" not in own
    assert "| Calibrated | labelled training trials" in own and "| Zoo | all unlabelled" in own
    zoo, calibrated = (cell.outcome.trials for cell in results.select(protocol="later"))
    assert np.abs(zoo["probabilities"] - calibrated["probabilities"]).max() > 0.01


def test_weights_that_learned_the_test_person_are_marked(run, recordings, tmp_path):
    mizoo.load("left-right").calibrate(min(Path(recordings).glob("*.fif"))).save(tmp_path / "mine")
    mine = str(tmp_path / "mine")
    tuned = {"config": "finetune", "set": {"model.pretrained": mine, "trainer.max_epochs": 1}}
    protocols = {
        "two": ONE["one"] | {"only": [1, 2]},
        "days": {"split": "cross-session", "data": "sim", "test": 2},
    }
    methods = {"Mine": {"decoder": mine, "protocols": [*protocols]}, "Tuned": tuned}
    tuned["protocols"] = ["two"]
    uses = (
        run(protocols=protocols, methods=methods)
        .scores.set_index(["method", "protocol", "subject"])
        .uses
    )
    for method in methods:
        assert "these very trials" in uses[method, "two", "1"]
        assert uses[method, "two", "2"] == "all unlabelled trials"
    assert "other labels of theirs" in uses["Mine", "days", "1"]
    assert "Mine, Tuned learned the scored trials" in (tmp_path / "out" / "summary.md").read_text()


def test_what_descends_from_the_zoo_inherits_its_pretraining(run, real_data):
    runs = f"{real_data}/mne_data/MNE-eegbci-data/files/eegmmidb/1.0.0/S00[12]/*R04.edf"
    files = {"recordings": runs, "events": "T1=left_hand,T2=right_hand"}
    tuned = {"model.pretrained": "left-right", "trainer.max_epochs": 1}
    scores = run(
        data={"sim": {"dataset": "eegmmidb", "subjects": "1-2", "runs": [4]}, "files": files},
        protocols={"one": ONE["one"] | {"data": ["sim", "files"]}},
        methods={"Zoo": ZOO, "Tuned": {"config": "finetune", "set": tuned}, "CSP": CSP},
    ).scores
    assert scores.uses.str.startswith("perhaps their labels").tolist() == [True] * 4 + [False] * 2


def test_a_sweep_is_cautioned_everywhere_and_the_table_fits_a_terminal(run_cli, config):
    sweep = CSP | {"sweep": {"data.band": [[8, 13], [8, 30]]}, "uses": "a long story " * 9}
    name = "A method with a name_that goes on & on, 100% of the width"
    folds = {"p": {"split": "subject-folds", "folds": 2, "data": "sim"}}
    Path("b.yaml").write_text(yaml.safe_dump(config(protocols=folds, methods={name: sweep})))
    code, out, _ = run_cli("benchmark", "--config", "b.yaml", "--out", "out")
    assert code == 0 and max(map(len, out.splitlines())) < 80
    for file in ("summary.md", "report.html", "tables/scores-on-sim-p.tex"):
        text = Path("out", file).read_text()
        assert "optimistic" in out and "optimistic" in text
        assert "no difference can reach a corrected p" in text
    assert "& AUC & ITR (bits/min) &" in Path("out/tables/more-scores-on-sim-p.tex").read_text()
    cited = re.findall(r"\\cite\{(.*?)\}", Path("out/methods.tex").read_text())
    keys = re.findall(r"@\w+\{(\w+),", Path("out/references.bib").read_text())
    assert {*",".join(cited).split(",")} == {*keys} >= {"ramoser2000", "he2020", "holm1979"}
    assert "lawhern2018" not in keys
    if shutil.which("bibtex"):
        inputs = "".join(rf"\input{{{p.relative_to('out')}}}" for p in Path("out").rglob("*.tex"))
        body = rf"{inputs}\bibliographystyle{{plain}}\bibliography{{references}}"
        Path("out/m.tex").write_text(
            rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}"
        )
        for tool in (["pdflatex", "-halt-on-error"], ["bibtex"], ["pdflatex", "-halt-on-error"]):
            subprocess.run([*tool, "m"], cwd="out", check=True, capture_output=True)


def test_references_come_from_braindecode_and_moabb_too():
    found = references(
        ["braindecode/CTNet", "dataset/Cho2017", "dataset/recordings", "mine.py:Net"]
    )
    assert [*found] == ["ctnet", "schirrmeister2017", "cho2017"]
    assert "convolutional transformer network" in found["ctnet"] and "Cho" in found["cho2017"]


def test_only_needs_no_other_methods_data_and_keeps_their_results(run, config, monkeypatch):
    sim = config()["data"]["sim"]
    changes = {
        "data": {"sim": sim, "far": sim | {"recordings": "$FAR/*.fif"}},
        "protocols": ONE | {"far": ONE["one"] | {"data": "far"}},
        "methods": {"A": CSP | {"protocols": "far"}, "B": CSP | {"protocols": "one"}},
    }
    with pytest.raises(MizooError, match="FAR is not set.*`far: null`"):
        run(**changes)
    assert run({"only": ["B"]}, **changes).summary.method.tolist() == ["B"]
    with monkeypatch.context() as patch:
        patch.setenv("FAR", str(Path(sim["recordings"]).parent))
        run(**changes)
    assert set(run({"only": ["B"]}, **changes).summary.method) == {"A", "B"}


def test_only_downloads_nothing_for_other_methods(run, config, tmp_path, monkeypatch):
    monkeypatch.setenv("MNE_DATA", str(tmp_path / "data"))
    monkeypatch.setenv("MNE_DATASETS_EEGBCI_PATH", str(tmp_path / "data"))
    monkeypatch.setattr("mizoo.io.datasets.eegmmidb._download", lambda *_: pytest.fail("fetched"))
    results = run(
        {"only": ["B"]},
        data=config()["data"] | {"far": {"dataset": "eegmmidb", "subjects": "1-2"}},
        protocols=ONE | {"far": ONE["one"] | {"data": "far"}},
        methods={"A": CSP | {"protocols": "far"}, "B": CSP | {"protocols": "one"}},
    )
    assert (len(results.cells), results.missing) == (1, 1)


NET = """
import torch
from study_sizes import WIDTH

class Net(torch.nn.Sequential):
    def __init__(self, n_chans, n_times, n_outputs):
        linear = torch.nn.Linear
        super().__init__(torch.nn.Flatten(), linear(n_chans * n_times, WIDTH), linear(WIDTH, 2))
"""


def test_changed_code_reruns_its_own_cells_and_is_hashed(run, fits, tmp_path, monkeypatch):
    net, sizes = tmp_path / "net.py", tmp_path / "study_sizes.py"
    net.write_text(NET)
    sizes.write_text("WIDTH = 4\n")
    monkeypatch.syspath_prepend(tmp_path)
    own = {"model.net": f"{net}:Net", "trainer.max_epochs": 1}
    mine = {"config": "eegnet", "set": own, "collect": ["keep.decoder"]}
    later = {"config": "finetune", "start": "Mine", "set": {"trainer.max_epochs": 1}}
    changes = {"protocols": ONE, "methods": {"CSP": CSP, "Mine": mine, "Later": later}}
    before = run(**changes).trials
    with monkeypatch.context() as patch:  # as in another process
        patch.setattr("mizoo.common.user_code._texts", {})
        kept_decoder(Results.load(tmp_path / "out").cells[1], trust_code=True).save(
            tmp_path / "own"
        )
    net.touch()
    run(**changes)
    assert len(fits) == 3
    net.write_text(NET.replace("n_times, WIDTH)", "n_times, WIDTH, bias=False)"))
    assert not run(**changes).trials.equals(before) and len(fits) == 5
    sizes.write_text("WIDTH = 5\n")
    run({"report": True}, **changes)
    assert len(fits) == 7
    recorded = json.loads((tmp_path / "out" / "provenance.json").read_text())
    assert [*recorded["code_sha256"]] == [str(net), str(sizes)] and recorded["seeds"]["Mine"] == [0]
    assert len(recorded["data_sha256"]) == 8 and recorded["versions"][0]["mizoo"]
    for path, found in (recorded["data_sha256"] | recorded["code_sha256"]).items():
        assert hashlib.sha256(Path(path).read_bytes()).hexdigest() == found
    changes["methods"] = {"Own": {"decoder": str(tmp_path / "own")}}
    with pytest.raises(MizooError, match="--trust-code"):
        run(**changes)
    assert (
        run({"trust_code": True}, **changes)
        .trials[P]
        .equals(before[P][48:96].reset_index(drop=True))
    )


def test_a_foundation_model_says_that_it_was_pretrained_on_the_scored_data(run, config, tmp_path):
    save_model(tmp_path / "labram", "Labram")
    sim = config()["data"]["sim"] | {"subjects": [1, 2], "sfreq": 200}
    tuned = {"model.pretrained": str(tmp_path / "labram"), "trainer.max_steps": 1}
    scores = run(
        data={"sim": sim | {"people": "PhysionetMI"}, "mine": sim},
        protocols={"one": ONE["one"] | {"data": ["sim", "mine"]}},
        methods={"LaBraM": {"config": "finetune", "set": tuned}},
    ).scores
    assert scores.uses.tolist() == ["perhaps their labels, in pretraining", "nothing"]


def contrary(decoder, trials):
    assert sum(map(len, trials)) == 10
    return decoder.calibrate([replace(part, labels=1 - part.labels) for part in trials])


def test_a_learner_of_ones_own_gets_the_shots(run):
    methods = {"A": ZOO, "B": ZOO | {"learner": f"{__name__}.contrary"}}
    scores = run(protocols=ONE, evaluations={"k": {"shots": 5}}, methods=methods).scores
    assert scores.confidence[1] < scores.confidence[0] - 0.05


def test_cells_are_named_after_a_teachers_weights_and_a_policy_but_not_compile(config, tmp_path):
    def names(**settings):
        taught = {"model.teacher": str(tmp_path), "model.refit": None} | settings
        methods = {"D": {"decoder": str(tmp_path)}, "T": {"config": "distil", "set": taught}}
        plan = Plan(Benchmark(config(protocols=ONE, methods=methods), "b"))
        return {cell.id for cell in plan.cells}

    (decoder := csp_decoder()).save(tmp_path)
    before = names()
    assert names(**{"model.compile": True}) == before
    decoder.policy = replace(decoder.policy, ridge=7.0)
    decoder.save(tmp_path)
    assert not names() & before
