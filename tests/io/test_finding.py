import os
import shutil
from collections import Counter

import numpy as np
import pytest

from mizoo.common.errors import MizooError
from mizoo.io import find, label_markers, subject_ids
from mizoo.io.datasets import moabb as moabb_sets
from tests.io import writers


def touch(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()


def places(entries):
    return [" ".join((entry.subject, entry.session, entry.run)) for entry in entries]


@pytest.mark.parametrize(
    "expected",
    [
        {"sub-01_ses-4-epo.fif": "1 4 1", "sub-10_ses-pre_run-02_eeg.edf": "10 pre 2"},
        {"S001R04.edf": "1 1 4", "S001R12.edf": "1 1 12", "S010R04.edf": "10 1 4"},
        {"A01T.gdf": "1 1 1", "A01E.gdf": "1 2 1", "B0203T.gdf": "2 3 1"},
        {"run2.edf": "1 1 2", "run10.edf": "1 1 10"},
        {"take9.edf": "1 1 1", "take10.edf": "1 1 2"},
        {"ann/day1/a.edf": "ann 1 1", "ann/day2/a.edf": "ann 2 1", "bo/a.edf": "bo 1 1"},
        {"Subject 2/Session_3/x.edf": "2 3 1", "P03_left.edf": "3 1 1"},
        {"2024-05-02/a.edf": "1 2024-05-02 1", "2024-05-09/a.edf": "1 2024-05-09 1"},
        {"test/a.edf": "1 1 1", "train/a.edf": "1 1 2"},
    ],
)
def test_usual_names_in_order(tmp_path, expected):
    touch(tmp_path / "a/b/c", *expected)
    entries = find(tmp_path / "a/b/c")
    assert places(entries) == list(expected.values())
    assert [entry.name for entry in entries] == [str(tmp_path / "a/b/c" / n) for n in expected]


def test_globs_variables_and_repeats(tmp_path, monkeypatch):
    touch(tmp_path, "a.vhdr", "a.eeg", "a.vmrk", "a_events.tsv", "._a.vhdr", "b[1].edf")
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("USERPROFILE", str(tmp_path))
    monkeypatch.setenv("EEG", str(tmp_path))
    entries = find(["~/*", "$EEG/a.vhdr", tmp_path / "b[1].edf"])
    assert [os.path.relpath(entry.name, tmp_path) for entry in entries] == ["a.vhdr", "b[1].edf"]


def test_subjects_and_runs_are_selected(tmp_path):
    touch(tmp_path, *(f"S00{subject}R0{run}.edf" for subject in (1, 2, 3) for run in (4, 8)))
    assert places(find(tmp_path, subjects="02-03", runs=[8])) == ["2 1 8", "3 1 8"]
    with pytest.raises(MizooError, match=r"subject 7\. The subjects found are: 1, 2, 3"):
        find(tmp_path, subjects=[1, 7])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "one source"),
        ({"recordings": "x", "dataset": "y"}, "one source"),
        ({"recordings": "nowhere/*.edf"}, "no recording matches"),
        ({"recordings": "$MIZOO_UNSET/*.edf"}, "MIZOO_UNSET is not set"),
        ({"dataset": "eegmmidb", "subjects": [110]}, "subjects 1 to 109"),
        ({"dataset": "BNCI2014001x"}, "Did you mean 'BNCI2014_001'"),
        ({"dataset": "BNCI2014_008"}, "p300"),
        ({"dataset": "BNCI2014_001", "subjects": [10]}, "no subject 10"),
    ],
)
def test_mistakes(arguments, message):
    with pytest.raises(MizooError, match=message):
        find(**arguments)


def test_identity_follows_the_source(tmp_path):
    signal = writers.noise()
    path = writers.exported(tmp_path / "a.vhdr", signal)
    before = find(path)[0].identity
    assert find(path)[0].identity == before
    with (tmp_path / "a.vmrk").open("a") as file:
        file.write("\n")
    assert find(path)[0].identity != before

    changed = [signal, signal, signal.but(markers=[]), signal.but(microvolts=-signal.microvolts)]
    first, *others = (entry.identity for entry in find([writers.raw(s) for s in changed]))
    assert [other == first for other in others] == [True, False, False]


def class_counts(entry):
    return Counter(label for _, label in label_markers(entry.open(), entry.events, None))


def test_eegmmidb_labels_each_run_by_its_own_task(real_data):
    assert places(find(dataset="eegmmidb", subjects=[3])) == ["3 1 4", "3 1 8", "3 1 12"]
    baseline, hands, feet = map(class_counts, find(dataset="eegmmidb", subjects=1, runs=[6, 1, 4]))
    assert baseline == {"eyes_open": 21}
    assert hands == {"rest": 15, "left_hand": 8, "right_hand": 7}
    assert feet == {"rest": 15, "both_hands": 7, "feet": 8}


@pytest.fixture
def home(tmp_path, monkeypatch):
    """A user who has never run MNE."""
    for name in ("HOME", "USERPROFILE", "_MNE_FAKE_HOME_DIR"):
        monkeypatch.setenv(name, str(tmp_path))
    for name in ("MNE_DATA", "MNE_DATASETS_EEGBCI_PATH", "MOABB_DOWNLOAD_PROVIDER"):
        monkeypatch.delenv(name, raising=False)
    moabb_sets._runs.cache_clear()
    return tmp_path


def test_downloads_go_to_a_new_folder_and_what_is_absent_is_named(home, monkeypatch):
    fetched = []

    def fetch(self, name):
        fetched.append(name)
        if "S089" in name:
            raise ConnectionError("no route")
        (self.abspath / name).parent.mkdir(exist_ok=True)
        writers.edf(self.abspath / name, writers.noise(sfreq=128 if "S088" in name else 160))

    monkeypatch.setattr("pooch.Pooch.fetch", fetch)
    with pytest.raises(MizooError, match=r"eegmmidb: S089R04.edf could not be fetched.*no route"):
        find(dataset="eegmmidb", subjects="87-89", runs=4)
    entries = find(dataset="eegmmidb", subjects="87-88", runs=4)
    assert [entry.open().sfreq for entry in entries] == [160, 128]
    assert len(fetched) == 3 and entries[0].name.startswith(str(home / "mne_data"))
    assert not list(home.glob(".mne/*.json"))


def test_moabb_offline_gives_the_files_own_trials(real_data, home, capfd):
    folder = "mne_data/MNE-eegbci-data/files/eegmmidb/1.0.0/S001"
    shutil.copytree(real_data / folder, home / folder)
    entries = find(dataset="PhysionetMI", subjects=[1])
    assert places(entries) == [f"1 0 {run}" for run in range(6)]
    assert len({entry.identity for entry in entries}) == 6
    assert set(class_counts(entries[3])) == {"rest", "hands", "feet"}

    direct = find(dataset="eegmmidb", subjects=[1], runs=[4])[0]
    ours, theirs = direct.open(), entries[0].open()
    np.testing.assert_allclose(theirs.samples(ours.channels), ours.samples(), atol=1e-3)
    assert [(m.name, round(m.onset, 2)) for m in theirs.markers] == [
        (direct.events[m.name], round(m.onset, 2)) for m in ours.markers[1:]
    ]  # MOABB misses a marker on the very first sample.
    assert not list(home.glob(".mne/*.json")) and "MNE_DATA" not in os.environ
    assert capfd.readouterr() == ("", "")


def test_moabb_cues_are_the_start_of_the_imagery(home, monkeypatch):
    raw = writers.raw(writers.noise(["C3", "Cz", "C4", "stim"], markers=[]), ["eeg"] * 3 + ["stim"])
    raw[3] = np.where(np.arange(1280) == 128, 2.0, 0.0)
    dataset = moabb_sets._dataset("BNCI2014_001")
    monkeypatch.setattr(dataset, "_get_single_subject_data", lambda _: {"0train": {"0": raw}})
    (entry,) = find(dataset="BNCI2014_001", subjects=[1])
    assert [(m.name, m.onset) for m in entry.open().markers] == [("right_hand", 3.0)]


def test_a_failed_moabb_download_names_the_subject(home, monkeypatch):
    def fail(subjects):
        raise ConnectionError("no route")

    monkeypatch.setattr(moabb_sets._dataset("BNCI2014_001"), "get_data", fail)
    with pytest.raises(MizooError, match=r"subject 2 could not be loaded.*no route"):
        find(dataset="BNCI2014_001", subjects=[2])


def test_tasks_come_from_bids_names_and_eegmmidb_runs():
    names = ["S001R03.edf", "S002R14.edf", "sub-07/ses-2/eeg/sub-07_ses-2_task-mi_eeg.edf", "a.edf"]
    tasks = ["executed left or right", "imagined hands or feet", "mi", ""]
    assert [place.task for place in subject_ids.places(names)] == tasks
