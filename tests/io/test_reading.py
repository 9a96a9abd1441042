import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mizoo.common.errors import MizooError
from mizoo.io import ReadOptions, label_markers, read
from tests.io import writers
from tests.io.writers import WRITERS, assert_reads_as, noise

SIGNAL = noise()


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("with [spaces] and $signs")
    return {name: write(folder / name, SIGNAL) for name, write in WRITERS.items()}


def epochs(tmin=-0.5):
    raw = writers.raw(SIGNAL)
    events, names = mne.events_from_annotations(raw, verbose="error")
    return mne.Epochs(raw, events, names, tmin, 1.0, baseline=None, verbose="error")


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_signal_in_silence(files, name, capfd, caplog, recwarn):
    expected = writers.coded(SIGNAL) if name == "a.gdf" else SIGNAL
    recording = assert_reads_as(files[name], expected)
    assert recording.samples(["C4"]).dtype == np.float32
    assert capfd.readouterr() == ("", "") and not caplog.text and not recwarn.list


@given(st.sampled_from(["a.edf", "a.bdf", "a.gdf", "a.csv", "a_raw.fif"]), st.data())
def test_any_stretch_of_any_channels(files, name, data):
    start = data.draw(st.integers(0, 1280))
    stop = data.draw(st.integers(start, 1280))
    rows = data.draw(st.lists(st.integers(0, 2), unique=True))
    found = read(files[name]).samples([SIGNAL.names[row] for row in rows], start, stop)
    np.testing.assert_allclose(found[0], SIGNAL.microvolts[rows, start:stop], atol=0.01)


def test_reading_an_edf_imports_no_heavy_library(files, tmp_path):
    script = (
        "import sys, mizoo.io; mizoo.io.find(sys.argv[1])[0].open().samples();"
        "print(*{'mne', 'scipy', 'pandas', 'moabb', 'torch'} & set(sys.modules), end='')"
    )
    result = subprocess.run([sys.executable, "-c", script, files["a.edf"]], capture_output=True)
    assert (result.returncode, result.stdout, result.stderr) == (0, b"", b"")


@pytest.mark.parametrize("dated", [False, True])
def test_a_cropped_raw_counts_from_its_first_sample_and_is_not_changed(dated):
    raw = writers.raw(SIGNAL).set_meas_date(1e9 if dated else None).crop(2.0)
    before = raw.get_data()
    later = [(name, onset - 2) for name, onset in SIGNAL.markers[1:]]
    assert_reads_as(raw, SIGNAL.but(microvolts=SIGNAL.microvolts[:, 256:], markers=later))
    np.testing.assert_array_equal(raw.get_data(), before)


def test_joined_runs_have_a_gap_and_no_extra_markers():
    raw = mne.concatenate_raws([writers.raw(SIGNAL), writers.raw(SIGNAL)], verbose="error")
    raw.annotations.append(2, 1, "BAD_blink")
    recording = read(raw)
    assert recording.gaps == (10.0,) and len(recording.markers) == 8


@pytest.mark.parametrize("name", [None, "a-epo.fif", "unusual.fif", "a.set"])
def test_epochs_are_segments_with_the_cue_at_time_zero(tmp_path, name):
    source = epochs()
    if name == "a.set":
        source.load_data().export(source := tmp_path / name, verbose="error")
    elif name:
        source.save(source := tmp_path / name, verbose="error")
    recording = read(source)
    assert [(m.name, m.segment, m.offset) for m in recording.markers] == [
        (name, index, 0.5) for index, (name, _) in enumerate(SIGNAL.markers)
    ]
    np.testing.assert_allclose(recording.samples()[1], SIGNAL.microvolts[:, 384:577], atol=1e-3)


def test_resampled_epochs_keep_their_onsets():
    recording = read(epochs().load_data().resample(64, verbose="error"))
    assert [marker.onset for marker in recording.markers] == [t for _, t in SIGNAL.markers]


def test_threads_do_not_let_mne_speak(tmp_path, capfd):
    epochs().save(tmp_path / "a-epo.fif", verbose="error")
    capfd.readouterr()
    with ThreadPoolExecutor(4) as pool:
        assert {r.n_segments for r in pool.map(read, [tmp_path / "a-epo.fif"] * 12)} == {4}
    assert capfd.readouterr() == ("", "")


def test_other_channels_are_left_out():
    names = ["C3", "HEOG", "Cz", "Counter", "C4", "mystery", "Accel X", "ECG", "Pz"]
    recording = read(writers.raw(noise(names), ["eeg"] * 8 + ["misc"]))
    assert recording.channels == ("C3", "Cz", "C4")
    assert set(recording.ignored) == set(names) - {"C3", "Cz", "C4"}


@pytest.mark.parametrize(("name", "kind"), [("STI 014", "stim"), ("Trigger", "eeg"), ("x", "stim")])
def test_a_trigger_channel_gives_markers_and_never_samples(name, kind):
    raw = writers.raw(noise(["C3", "Cz", "C4", name], markers=[]), ["eeg"] * 3 + [kind])
    line = np.zeros(1280)
    line[:3], line[128:138], line[138:140], line[1279] = 5, 2, 1, 2
    raw[3] = line
    expected = [("5", 0), ("2", 1), ("1", 138 / 128), ("2", 1279 / 128)]
    assert_reads_as(raw, SIGNAL.but(markers=expected))


def test_a_noisy_trigger_channel_is_ignored(caplog):
    data = np.vstack([SIGNAL.microvolts, SIGNAL.microvolts[0]])
    assert not read(data, ReadOptions(channels="C3,Cz,C4,TRG", sfreq=128)).markers
    assert "TRG changes too often" in caplog.text


@pytest.mark.parametrize("names", [["C3", "c3.", "C4"], ["T3", "T7", "C4"]])
def test_names_that_collide_are_refused_until_renamed(names):
    raw = writers.raw(noise(names))
    with pytest.raises(MizooError, match="both mean .*--rename"):
        read(raw)
    assert read(raw, ReadOptions(rename={names[1]: "Cz"})).channels[1:] == ("Cz", "C4")


def test_placeholders_are_listed_and_can_be_named(caplog):
    raw = writers.raw(noise(["EEG 1", "EEG 2", "EEG 3"]))
    with pytest.raises(MizooError, match="EEG 1, EEG 2, EEG 3.*--rename"):
        read(raw).samples(["C3"])
    assert_reads_as(raw, SIGNAL, rename="eeg1=C3,EEG 2=cz,EEG3=C4,EEG4=Pz")
    assert "no channel 'EEG4'" in caplog.text
    assert_reads_as(raw, SIGNAL, channels="C3,Cz,C4")
    with pytest.raises(MizooError, match="gives 2 names, but there are 3"):
        read(raw, ReadOptions(channels="C3,C4"))


def test_renaming_can_swap_but_the_channels_flag_cannot():
    raw = writers.raw(SIGNAL)
    assert read(raw, ReadOptions(rename="C3=C4,C4=C3")).channels == ("C4", "Cz", "C3")
    with pytest.raises(MizooError, match="already names its channels"):
        read(raw, ReadOptions(channels="C4,Cz,C3"))


def test_the_c3_of_a_lettered_cap_is_not_c3():
    raw = writers.raw(noise([f"{row}{number}" for row in "ABCD" for number in range(1, 33)]))
    assert "C3" not in read(raw).channels
    found = read(raw, ReadOptions(rename="D19=C3")).samples(["C3"])
    np.testing.assert_allclose(found[0], raw.get_data(["D19"]) * 1e6, atol=1e-3)


def test_arrays():
    unmarked, known = SIGNAL.but(markers=[]), {"channels": SIGNAL.names, "sfreq": 128}
    assert_reads_as(SIGNAL.microvolts, unmarked, **known)
    assert_reads_as(SIGNAL.microvolts.T, unmarked, **known)
    trials = read(np.stack(np.split(SIGNAL.microvolts, 5, axis=1)), ReadOptions(**known))
    assert [label for _, label in label_markers(trials, None, ["a", "b"])] == [None] * 5
    assert read(trials) is trials


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (SIGNAL.microvolts, {"sfreq": 128}, "--channels"),
        (SIGNAL.microvolts, {"channels": "C3,Cz,C4"}, "--sfreq"),
        (SIGNAL.microvolts, {"channels": "C3,Cz", "sfreq": 128}, r"\(3, 1280\)"),
        (SIGNAL.microvolts, {"channels": "C3,Cz,C4", "sfreq": -1}, "positive"),
        (SIGNAL.microvolts[0], {"channels": "C3", "sfreq": 128}, "shaped"),
        (SIGNAL.microvolts[:, :0], {"channels": "C3,Cz,C4", "sfreq": 128}, "no samples"),
        (writers.raw(SIGNAL), {"sfreq": 250}, "states a rate of 128"),
        ({"C3": []}, {}, "from a dict"),
    ],
)
def test_mistakes_in_memory(source, options, message):
    with pytest.raises(MizooError, match=message):
        read(source, ReadOptions(**options))


def test_missing_empty_and_foreign_files(tmp_path):
    (tmp_path / "run1.edf").touch()
    (tmp_path / "notes.docx").write_text("x")
    for name, message in [
        ("run_1.edf", "no such file. Did you mean 'run1.edf'"),
        ("run1.edf", "empty"),
        ("notes.docx", r"\.docx is not a format"),
    ]:
        with pytest.raises(MizooError, match=message):
            read(tmp_path / name)


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_of_another_kind_is_named(tmp_path, name):
    (tmp_path / name).write_bytes(np.random.default_rng(0).bytes(3000))
    with pytest.raises(MizooError, match=name):
        read(tmp_path / name)


@pytest.mark.parametrize("name", [None, "a_raw.fif", "a-epo.fif"])
def test_channels_marked_bad_are_left_out_until_the_user_says_otherwise(tmp_path, caplog, name):
    source = epochs() if name == "a-epo.fif" else writers.raw(SIGNAL)
    source.info["bads"] = ["Cz"]
    if name:
        source.save(source := tmp_path / name, verbose="error")
    recording = read(source)
    assert (recording.channels, recording.ignored) == (("C3", "C4"), {"Cz": "marked bad"})
    assert "left out Cz" in caplog.text and "--bad none" in caplog.text
    assert read(source, ReadOptions(bad="none")).channels == ("C3", "Cz", "C4")
    assert read(source, ReadOptions(bad="c4")).channels == ("C3", "Cz")
    with pytest.raises(MizooError, match="--bad names 'C5'"):
        read(source, ReadOptions(bad="C5"))


def test_source_density_is_refused_as_such():
    raw = mne.io.RawArray(np.ones((2, 99)), mne.create_info(["C3", "C4"], 99, "csd"))
    with pytest.raises(MizooError, match="source density"):
        read(raw)
