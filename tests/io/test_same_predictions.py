"""Real recordings, rewritten in every form, give the predictions of the original."""

import mne
import numpy as np
import pytest

import mizoo
from mizoo.io import canonical
from tests.io import writers

KEPT = ["FC3", "FC4", "C3", "C1", "Cz", "C2", "C4", "CP3", "CP4", "T7", "F3", "F4", "P3", "P4"]
SOURCES = {
    "eegmmidb": ("**/S007R04.edf", {"T1": "left_hand", "T2": "right_hand"}, 1e6),
    "openbci": (
        "openbci/sub-01/sub-01_run-1.edf",
        {"OVTK_GDF_Tongue": "left_hand", "OVTK_GDF_Right": "right_hand"},
        1.0,
    ),
}


@pytest.fixture(scope="module")
def decoder():
    return mizoo.load("left-right")


@pytest.fixture(scope="module", params=SOURCES)
def signal(request, real_data):
    """Two minutes as MNE reads them, with cues on whole samples, which every format can hold."""
    pattern, events, scale = SOURCES[request.param]
    raw = mne.io.read_raw_edf(next(real_data.glob(pattern)), verbose="error")
    names = [name for name in raw.ch_names if canonical(name) in KEPT]
    sfreq = raw.info["sfreq"]
    markers = [
        (events[note["description"]], round(note["onset"] * sfreq) / sfreq)
        for note in raw.annotations
        if note["description"] in events and note["onset"] < 115
    ]
    data = raw.get_data(names, stop=round(120 * sfreq)) * scale
    return writers.Signal([canonical(name) for name in names], data, sfreq, markers)


@pytest.fixture
def check(decoder, signal):
    expected = decoder.predict(writers.raw(signal))
    assert np.ptp(expected["p_left_hand"]) > 0.2

    def compare(source, tolerance=1e-3, **reading):
        table = decoder.predict(source, **reading)
        assert list(table["label"]) == list(expected["label"])
        np.testing.assert_allclose(table["onset"], expected["onset"], atol=0.005)
        np.testing.assert_allclose(table["p_left_hand"], expected["p_left_hand"], atol=tolerance)

    return compare


@pytest.mark.parametrize("name", writers.WRITERS)
def test_format(tmp_path, signal, check, name):
    check(writers.WRITERS[name](tmp_path / name, signal))


def test_epochs_that_keep_the_rest_before_the_cue(signal, check):
    raw = writers.raw(signal)
    events, names = mne.events_from_annotations(raw, verbose="error")
    check(mne.Epochs(raw, events, names, -1, 4.2, baseline=None, verbose="error"))


def test_array_with_a_table_of_events(tmp_path, signal, check):
    rows = [f"{onset};{name}".replace(".", ",") for name, onset in signal.markers]
    (tmp_path / "e.csv").write_text("\r\n".join(["Onset;Label", *rows]), "utf-16")
    known = {"channels": signal.names, "sfreq": signal.sfreq, "events_file": tmp_path / "e.csv"}
    check(signal.microvolts.T, **known)


def test_channel_order_and_spelling(tmp_path, signal, check):
    names = [f"EEG {name.upper().replace('T7', 'T3')}-REF" for name in signal.names[::-1]]
    check(
        writers.edf(tmp_path / "a.edf", signal.but(names=names, microvolts=signal.microvolts[::-1]))
    )


@pytest.mark.parametrize(("unit", "header"), [("V", "V"), ("mV", "mV"), ("V", "uV"), ("uV", "mV")])
def test_unit(tmp_path, signal, check, unit, header):
    check(writers.edf(tmp_path / "a.bdf", signal, unit, header))


def test_offset(signal, check):
    offsets = np.random.default_rng(0).uniform(-3e4, 3e4, (len(signal.names), 1))
    check(writers.raw(signal.but(microvolts=signal.microvolts + offsets)))


@pytest.mark.parametrize("mains", [50, 60])
def test_hum(signal, check, mains):
    times = np.arange(signal.microvolts.shape[1]) / signal.sfreq
    gain, phase = np.random.default_rng(0).uniform(0, 100, (2, len(signal.names), 1))
    hum = gain * np.sin(2 * np.pi * (mains + 0.03) * times + phase)
    check(writers.raw(signal.but(microvolts=signal.microvolts + hum)), tolerance=0.01)


def test_eog_and_a_trigger_channel_that_holds_the_labels(tmp_path, signal, check):
    codes = [{"left_hand": 1, "right_hand": 2}.get(name, 0) for name in signal.marker_column()]
    data = np.vstack([9 * signal.microvolts[0], signal.microvolts, codes])
    wider = writers.Signal(["EOG left", *signal.names, "Trigger"], data, signal.sfreq)
    check(writers.edf(tmp_path / "a.edf", wider), events="1=left_hand,2=right_hand")


@pytest.mark.parametrize("sfreq", [100, 256, 1000])
def test_nearly_the_same_at_another_rate(signal, check, sfreq):
    check(writers.raw(signal).resample(sfreq, verbose="error"), tolerance=0.03)
