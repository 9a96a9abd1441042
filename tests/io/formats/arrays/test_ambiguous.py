"""Array files that can be read in more than one way, and labels in files of their own."""

from itertools import permutations

import numpy as np
import pytest
from scipy.io import savemat

from mizoo.common.errors import MizooError
from mizoo.io import ReadOptions, label_markers, read
from tests.io import writers
from tests.io.formats.arrays.test_matlab import cells

NAMES = ["C3", "Cz", "C4", "Pz"]
Y = np.array([1, 2, 2, 1])
TRIALS = np.random.default_rng(0).normal(0, 5, (4, 4, 300)).cumsum(-1)
PLAIN = {"fs": 100, "channels": cells(*NAMES)}


@pytest.fixture
def opened(tmp_path):
    def open_(variables, /, **options):
        savemat(tmp_path / "a.mat", variables)
        return read(tmp_path / "a.mat", ReadOptions(**options))

    return open_


def names(recording):
    return [marker.name for marker in recording.markers]


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_as_many_trials_as_channels_go_by_the_documented_order_or_are_refused(opened, order):
    variables, options = {"X": TRIALS.transpose(order), "y": Y, **PLAIN}, {}
    if order[0] or order == (1, 0, 2):
        axes = "-".join(("trials", "channels", "samples")[axis] for axis in order)
        options = {"variables": f"axes={axes}"}
    if order[0] == 2:
        with pytest.raises(MizooError, match="cannot tell the trials from the channels.*axes="):
            opened(variables)
    np.testing.assert_allclose(opened(variables, **options).samples(), TRIALS, atol=1e-4)


def test_time_is_told_by_the_signal_where_no_labels_count_the_trials(opened):
    trials = np.random.default_rng(0).normal(0, 5, (150, 4, 100)).cumsum(-1)
    for order in [(0, 1, 2), (2, 1, 0), (1, 2, 0)]:
        found = opened({"X": trials.transpose(order), **PLAIN}).samples()
        np.testing.assert_allclose(found, trials, atol=1e-4)


def test_another_signal_is_named_and_can_be_chosen(opened, caplog):
    variables = {"X_train": TRIALS[:3].T, "y_train": Y[:3], "X_test": -TRIALS[:2].T, **PLAIN}
    assert names(opened(variables)) == ["1", "2", "2"] and "not X_test" in caplog.text
    test = opened(variables, variables="signal=X_test")
    np.testing.assert_allclose(test.samples(), -TRIALS[:2], atol=1e-4)


def test_two_equally_likely_signals_are_refused(opened, tmp_path):
    variables = {"data": TRIALS, "eeg": -TRIALS, "y": Y, "fs": 100, "channels": NAMES}
    np.savez(tmp_path / "a.npz", **variables)
    with pytest.raises(MizooError, match="data or eeg may be the signal"):
        read(tmp_path / "a.npz")
    with pytest.raises(MizooError, match="each of a.data, b.data may be"):
        opened({"a": {"data": TRIALS[0]}, "b": {"data": TRIALS[1]}, **PLAIN})


def test_structs_of_cut_trials_are_joined_and_share_what_is_stated_once(opened):
    halves = {"one": {"X": TRIALS[:2], "y": Y[:2]}, "two": {"X": TRIALS[2:], "y": Y[2:]}}
    recording = opened(halves | {"info": PLAIN})
    assert [(m.segment, m.name) for m in recording.markers] == list(enumerate("1221"))
    np.testing.assert_allclose(recording.samples(), TRIALS, atol=1e-4)


@pytest.mark.parametrize("field", ["class", "y_class"])
def test_openbmi_runs_are_joined_and_their_classes_named(opened, field):
    table = np.array([["1", "right"], ["2", "left"]], object)
    run = {"t": [1, 101, 201], "y_dec": [2, 1, 2], "fs": 100, "chan": cells(*NAMES)}
    run[field] = table if field == "class" else cells("left", "right", "left")
    both = {"EEG_MI_train": run | {"x": TRIALS[0].T}, "EEG_MI_test": run | {"x": TRIALS[1].T}}
    recording = opened(both)
    assert names(recording) == ["left", "right", "left"] * 2 and recording.gaps == (3,)
    joined = np.hstack(TRIALS[:2])[:, 250:350]
    np.testing.assert_allclose(recording.samples(None, 250, 350)[0], joined, atol=1e-4)
    numbered = label_markers(recording, "1=a,2=b", ["a", "b"])
    assert [(m.offset, label) for m, label in numbered] == list(enumerate("babbab"))
    assert opened(both, variables="signal=EEG_MI_test.x").n_samples == 300


def test_fieldtrip_trials_are_lined_up_and_the_class_is_found_in_any_column(opened):
    classes, starts = [1, 2, 2, 1, 2, 1], [0, 20, 50, 0, 10, 30]
    info = np.column_stack([np.arange(6), np.linspace(0.4, 2.9, 6), np.arange(6) // 3, classes])
    data = {"trial": cells(*(TRIALS[0, :, start:] for start in starts)), "trialinfo": info}
    data |= {"time": cells(*(np.arange(n, 300) / 100 - 1 for n in starts)), "label": cells(*NAMES)}
    recording = opened({"data": data})
    assert [(m.name, m.offset) for m in recording.markers] == [(str(y), 0.5) for y in classes]
    np.testing.assert_allclose(recording.samples(), [TRIALS[0, :, 50:]] * 6, atol=1e-4)
    assert names(opened({"data": data}, markers_from="label column 1"))[0] == "0"


def test_rejected_trials_are_bad_spans(opened):
    run = {"X": TRIALS[0].T, "trial": [1, 101], "y": [1, 2], "artifacts": [0, 1], "fs": 100}
    assert [span.offset for span in opened({"data": run}).bad_spans] == [1]


@pytest.mark.parametrize(
    "labels",
    [
        Y,
        np.eye(2)[Y - 1],
        np.column_stack([[128, 448, 768, 1056], 0 * Y, Y]),
        {"true_y": Y[:, np.newaxis]},
        {"classlabel": Y, "test_idx": np.arange(4)},
        {"labels": Y, "onsets": [1, 3.5, 6, 8.25]},
    ],
)
def test_labels_in_an_array_file(tmp_path, labels):
    signal = writers.noise(markers=[("783", onset) for _, onset in writers.CUES])
    path = tmp_path / ("y.mat" if isinstance(labels, dict) else "y.npy")
    (savemat if isinstance(labels, dict) else np.save)(path, labels)
    expected = signal.but(markers=[(str(y), t) for y, (_, t) in zip(Y, writers.CUES, strict=True)])
    writers.assert_reads_as(writers.table(tmp_path / "a.csv", signal), expected, events_file=path)


def test_two_arrays_of_labels_need_a_choice(tmp_path):
    np.savez(tmp_path / "a.npz", data=TRIALS, fs=100, channels=NAMES)
    savemat(tmp_path / "y.mat", {"first": Y, "second": 3 - Y})
    with pytest.raises(MizooError, match="first, second.*--markers-from"):
        read(tmp_path / "a.npz", ReadOptions(events_file=tmp_path / "y.mat"))
    options = ReadOptions(events_file=tmp_path / "y.mat", markers_from="second")
    assert names(read(tmp_path / "a.npz", options)) == list("2112")
