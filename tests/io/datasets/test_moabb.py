import os
import shutil
import socket
import sys
import time
from collections import Counter
from contextlib import nullcontext
from pathlib import Path

import mne
import numpy as np
import pytest
from scipy.io import savemat

import mizoo
from mizoo import MizooError
from mizoo.data import StreamDataModule, TrialDataModule
from mizoo.data.sources import Source
from mizoo.io import find
from mizoo.io.datasets import moabb, moabb_quirks
from mizoo.io.datasets.by_name import describe
from mizoo.io.datasets.downloads import NotDownloaded, downloads_withheld
from tests.support import CHANNELS, simulate_raw


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    """A user who has never run MNE, and has no network."""
    for name in ("HOME", "USERPROFILE", "_MNE_FAKE_HOME_DIR"):
        monkeypatch.setenv(name, str(tmp_path))
    for name in ("MNE_DATA", "MNE_DATASETS_EEGBCI_PATH", "MOABB_DOWNLOAD_PROVIDER"):
        monkeypatch.delenv(name, raising=False)

    def no_network(*_, **__):
        # The real one raises this event first. This one looks nothing up, so it names no far host.
        sys.audit("socket.getaddrinfo", "localhost")
        pytest.fail("it went to the network")

    monkeypatch.setattr(socket, "getaddrinfo", no_network)
    return tmp_path


def serve(monkeypatch, name, load):
    """Replace the parser of a data set. MOABB's own handling of events still runs."""
    monkeypatch.setattr(moabb._dataset(name), "_get_single_subject_data", load)


def stand_in_run(dataset, volts=1e-5):
    """Two trials of each class, by the data set's own codes and interval."""
    codes = [np.ravel(code)[0] for code in dataset.event_id.values()] * 2
    step = int(max(dataset.interval[1], 0) - min(dataset.interval[0], 0)) + 3
    signal = np.random.default_rng(0).normal(0, volts, (3, 80 * step * (len(codes) + 1)))
    raw = mne.io.RawArray(signal, mne.create_info(["C3", "CZ", "C4"], 80, "eeg"), verbose="error")
    names = list(dataset.event_id) * 2
    return raw.set_annotations(mne.Annotations(3 + step * np.arange(len(codes)), 0, names))


def test_every_listed_data_set_gives_its_trials_or_is_refused_with_a_reason(monkeypatch):
    names = moabb.names()
    assert len(names) > 50
    for name in names:
        if name in moabb_quirks.REFUSED:
            with pytest.raises(MizooError, match=f"{name} cannot be used: its only marker"):
                find(dataset=name)
            continue
        dataset, facts = moabb._dataset(name), describe(name)
        session = str((dataset._selected_sessions or ["0"])[0])
        serve(monkeypatch, name, lambda _, d=dataset, s=session: {s: {"0": stand_in_run(d)}})
        data = TrialDataModule(dataset=name, subjects=facts.subjects[0])
        (trials,) = data.load()
        wanted = set(dataset.event_id) - ({"rest"} if name == "PhysionetMI" else set())
        assert Counter(data.recipe.classes[label] for label in trials.labels) == dict.fromkeys(
            wanted, 2
        ), name
        assert trials.onsets[0] == pytest.approx(3 + dataset.interval[0], abs=0.02), name
        assert 0 <= data.recipe.window[0] < data.recipe.window[1] <= facts.imagery, name
        assert data.recipe.channels == ("C3", "Cz", "C4") and 3 < trials.signals.std() < 10, name
        assert facts.licence != "licence unknown" and facts.link.startswith("http"), name


def test_every_quirk_is_of_a_listed_data_set():
    tables = [table for key, table in vars(moabb_quirks).items() if key.isupper() and key[0] != "_"]
    assert {name for table in tables for name in table} <= set(moabb.names())


def test_a_loader_that_leaves_microvolts_as_volts_is_corrected(monkeypatch):
    run = stand_in_run(moabb._dataset("Beetl2021_A"), volts=10)
    serve(monkeypatch, "Beetl2021_A", lambda _: {"0": {"0": run}})
    assert find(dataset="Beetl2021_A", subjects=1)[0].open().samples().std() == pytest.approx(
        10, 0.1
    )


@pytest.mark.parametrize(
    ("name", "window"), [("Kaya2018", (0, 1)), ("Cho2017", (0.5, 3)), ("PhysionetMI", (0.5, 3.5))]
)
def test_the_default_window_ends_with_the_imagery(name, window, monkeypatch, caplog):
    serve(monkeypatch, name, lambda _: {"0": {"0": stand_in_run(moabb._dataset(name))}})
    assert TrialDataModule(dataset=name, subjects=1).recipe.window == window
    chosen = TrialDataModule(dataset=name, subjects=1, window=(1, 4.5))
    chosen.load()
    assert chosen.recipe.window == (1, 4.5) and "but the window reaches 4.5 s" in caplog.text
    assert chosen.source.entries[0].open().trial_end == describe(name).imagery


def test_runs_that_lack_the_wanted_classes_are_passed_over(real_data, home):
    folder = "mne_data/MNE-eegbci-data/files/eegmmidb/1.0.0/S001"
    shutil.copytree(real_data / folder, home / folder)

    def runs(**settings):
        data = TrialDataModule(dataset="PhysionetMI", subjects=1, channels="C3,C4", **settings)
        return "".join(trials.run for trials in data.load())

    assert runs(classes="left_hand,right_hand") == runs(events="left_hand=a,right_hand=b") == "012"
    assert runs(classes="hands,feet") == runs(classes="both_hands,feet") == "345"
    assert runs(events="both_hands=up,feet=down") == "345"
    motor = ["left_hand", "right_hand", "both_hands", "feet", "rest"]
    assert Source(dataset="PhysionetMI", subjects=1).classes(motor) == motor


def test_threads_keep_the_settings_and_a_warm_cache_parses_nothing(home, monkeypatch):
    from moabb.utils import get_download_provider

    loads = []

    def load(subject):
        time.sleep(0.02)
        loads.append((subject, get_download_provider(), mne.get_config("MNE_DATA")))
        return {"1": {str(run): simulate_raw(2, seed=run) for run in range(12)}}

    serve(monkeypatch, "Lee2019_MI", load)
    monkeypatch.setattr(os, "cpu_count", lambda: 8)
    assert len(TrialDataModule(dataset="Lee2019_MI", subjects="1-3").load()) == 36
    once_to_list = [(subject, "upstream", str(home / "mne_data")) for subject in (1, 2, 3)]
    assert loads == 2 * once_to_list and not list(home.glob(".mne/*.json"))
    moabb._runs.cache_clear()
    assert len(TrialDataModule(dataset="Lee2019_MI", subjects="1-3").load()) == 36
    assert len(loads) == 6


def test_pretraining_parses_each_subject_once_skips_a_bad_one_and_credits_the_sets(
    run_cli, monkeypatch
):
    loads = []

    def load(subject, markers):
        loads.append(subject)
        if subject == 3:
            raise OSError("the archive is cut short")
        return {"0": {str(run): simulate_raw(9, seed=run, markers=markers) for run in (0, 1)}}

    serve(monkeypatch, "Kaya2018", lambda s: load(s, ["left_hand", "right_hand", "passive"]))
    serve(monkeypatch, "BNCI2015_001", lambda s: load(s, ["feet", "right_hand"]))
    sets = "[Kaya2018, {dataset: BNCI2015_001, subjects: 4}]"
    arguments = ["fit", "--config", "pretrain", "--data.datasets", sets, "--data.subjects", "1-3"]
    arguments += ["--data.channels", ",".join(CHANNELS), "--trainer.accelerator", "cpu"]
    code, _, err = run_cli(*arguments, "--out", "first")
    assert code == 0 and "Skipped subject 3 of Kaya2018" in err and "cut short" in err, err
    assert run_cli(*arguments, "--out", "again")[0] == 0 and loads == [1, 2, 3, 4, 3]
    assert mizoo.load("first").recipe.classes == ("left_hand", "right_hand", "feet", "rest")
    card = Path("first/README.md").read_text(encoding="utf-8")
    assert "Kaya2018 (Murat Kaya et al. 2018)" in card and "do not share these weights" in card


def write_cho(home, subject=1, n_trials=40):
    """The file that MOABB's own Cho2017 loader reads, where its downloader would have put it."""
    from moabb.datasets import download, gigadb

    root = home / "mne_data" / "MNE-gigadb-data"
    path = download._normalize_destination(f"{gigadb.GIGA_URL}s{subject:02d}.mat", root)
    path.parent.mkdir(parents=True, exist_ok=True)
    left, right = np.random.default_rng(0).normal(0, 10, (2, 68, 400 * n_trials)).astype("f4")
    cues = (np.arange(400 * n_trials) % 400 == 40).astype("f4")
    savemat(
        path,
        {"eeg": {"imagery_left": left, "imagery_right": right, "imagery_event": cues, "srate": 80}},
    )


def test_trials_stored_by_class_are_split_within_each_class(home):
    write_cho(home)
    settings = {"dataset": "Cho2017", "subjects": 1, "channels": list(CHANNELS)}
    (test,) = TrialDataModule(test=0.2, **settings).split.test
    assert np.bincount(test.labels).tolist() == [8, 8]
    split = StreamDataModule(initial=20, **settings).split
    assert np.bincount(split.train[0].labels).tolist() == [10, 10]
    assert set(split.support[0].labels[:10]) == {0, 1}


def test_a_replaced_file_is_parsed_again(home):
    write_cho(home, n_trials=3)
    before = find(dataset="Cho2017", subjects=1)[0].identity
    write_cho(home, n_trials=4)
    moabb._runs.cache_clear()
    assert find(dataset="Cho2017", subjects=1)[0].identity != before


def test_a_dry_run_lists_what_is_here_and_names_what_is_not(home):
    write_cho(home, n_trials=3)
    before = set((home / "mne_data").rglob("*"))
    with downloads_withheld() as withheld:
        here, absent = find(dataset="Cho2017", subjects=[1, 2])
        assert len(find(dataset="eegmmidb", subjects="1-2")) == 6
    assert set((home / "mne_data").rglob("*")) == before and len(here.open().markers) == 6
    with pytest.raises(NotDownloaded):
        absent.open()
    assert withheld.lines() == [
        "Cho2017: would download subject 2 (about 0.18 GB; CC-BY-4.0)",
        "eegmmidb: would download subjects 1, 2 (about 0.016 GB; ODC-By 1.0)",
    ]


def test_no_loader_downloads_in_a_dry_run(home):
    names = [name for name in moabb.names() if name not in moabb_quirks.REFUSED]
    with downloads_withheld():
        assert find(dataset="BNCI2014_001", subjects=1) and not (home / "mne_data").exists()
    (home / "mne_data").mkdir()
    with downloads_withheld() as withheld:
        for name in names:
            assert find(dataset=name, subjects=describe(name).subjects[0])
    assert [facts.name for facts in withheld.subjects] == names
    assert not list((home / "mne_data").iterdir())


def test_constructor_arguments_go_in_the_name(monkeypatch):
    with pytest.raises(MizooError, match=r"GPL-3.0.*'Shin2017A\(accept=True\)'"):
        find(dataset="Shin2017A", subjects=1)

    def downloader(url, *_, **__):
        raise OSError(f"asked for {url.rsplit('/')[-1]}")

    monkeypatch.setattr("moabb.datasets.bbci_eeg_fnirs.retrieve", downloader)
    with pytest.raises(MizooError, match="asked for EEG_01-05.zip"):
        find(dataset="Shin2017A(accept=true)", subjects=1)
    assert describe("Stieger2021(interval=[0, 5], fix_bads=False)").imagery == 5


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("Shin2017A(acept=True)", "Did you mean 'accept'"),
        ("Shin2017A(True)", "Cannot read the data set"),
        ("Shin2017A(accept=print(1))", "Cannot read the data set"),
        ("Shin2017A(accept=True", "Cannot read the data set"),
        ("Yang2025(paradigm_type='9C')", "MOABB refuses these arguments"),
    ],
)
def test_mistaken_arguments(name, message):
    with pytest.raises(MizooError, match=message):
        find(dataset=name)


def test_a_set_in_one_archive_is_sized_whole():
    assert "65.6 GB" in describe("Yang2025").size(1)


@pytest.mark.parametrize("is_dry", [False, True])
def test_a_copy_loads_without_the_server_that_lists_its_files(home, monkeypatch, is_dry):
    folder = home / "mne_data" / "MNE-Stieger2021-data"
    folder.mkdir(parents=True)
    for name in ("S1_Session_1", "S1_Session_2", "S11_Session_1"):
        (folder / f"{name}.mat").touch()

    def unreachable(_):
        sys.audit("socket.getaddrinfo", "localhost")
        raise ConnectionError("no route")

    def parse(self, subject):
        return {path[-5]: {"0": stand_in_run(self)} for path in self.data_path(subject)}

    monkeypatch.setattr("moabb.datasets.download.fs_get_file_list", unreachable)
    moabb._dataset.cache_clear()
    monkeypatch.setattr(type(moabb._dataset("Stieger2021")), "_get_single_subject_data", parse)
    moabb._runs.cache_clear()
    with downloads_withheld() if is_dry else nullcontext():
        entries = find(dataset="Stieger2021", subjects=1)
        assert [entry.session for entry in entries] == ["1", "2"] and entries[0].open().markers
