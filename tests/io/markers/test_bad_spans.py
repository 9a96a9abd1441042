import mne
import numpy as np
import pytest

from mizoo.io import read


def annotated(*notes):
    signal = np.random.default_rng(0).normal(0, 1e-5, (2, 4000))
    info = mne.create_info(["C3", "C4"], 100.0, "eeg")
    raw = mne.io.RawArray(signal, info, first_samp=700, verbose="error")
    return raw.set_annotations(mne.Annotations(*zip(*notes, strict=True)))


def spans(recording):
    return [(s.segment, round(s.offset, 2), round(s.duration, 2)) for s in recording.bad_spans]


@pytest.mark.parametrize("suffix", [None, "_raw.fif", ".edf", ".vhdr"])
def test_bad_annotations_are_spans_and_joins_are_not(tmp_path, suffix):
    source = annotated(
        (2, 1, "BAD_blink"), (9, 0.5, "bad muscle"), (20, 0, "BAD boundary"), (30, 1, "badge")
    )
    if suffix:
        raw, source = source, tmp_path / f"run{suffix}"
        if "fif" in suffix:
            raw.save(source, verbose="error")
        else:
            plain = mne.io.RawArray(raw.get_data(), raw.info, verbose="error")
            notes = raw.annotations
            plain.set_annotations(
                mne.Annotations(notes.onset - raw.first_time, notes.duration, notes.description)
            )
            plain.export(source, verbose="error")
    recording = read(source)
    assert spans(recording) == [(0, 2, 1), (0, 9, 0.5)]
    assert recording.is_marked_bad(0, 2.9, 5)
    assert not recording.is_marked_bad(0, 3, 9)


def test_epochs_keep_the_spans_that_mne_would_reject():
    raw = annotated((5, 0, "a"), (15, 0, "a"), (25, 0, "a"), (13, 1.5, "BAD_"), (20, 1, "BAD_"))
    events, _ = mne.events_from_annotations(raw, verbose="error")
    settings = {"tmin": -1, "tmax": 3, "preload": True, "verbose": "error"}
    kept = mne.Epochs(raw, events, **settings).selection.tolist()
    epochs = mne.Epochs(raw, events, reject_by_annotation=False, **settings)
    recording = read(epochs.resample(50, verbose="error"))
    assert [n for n in range(3) if not recording.is_marked_bad(n, 0, 4)] == kept == [0, 2]


@pytest.mark.parametrize(("onset", "duration", "length"), [(10, 7.5, 7.5), (10, 0, 6), (14, 0, 6)])
def test_a_rejected_gdf_trial_is_covered_from_its_start(onset, duration, length):
    trials = [(t + delay, 0, code) for t in (2, 10, 18) for delay, code in ((0, "768"), (2, "769"))]
    assert spans(read(annotated(*trials, (onset, duration, "1023")))) == [(0, 10, length)]


def test_1023_is_only_a_code_where_there_are_no_gdf_cues():
    assert not read(annotated((2, 0, "1023"), (4, 0, "1"))).bad_spans
