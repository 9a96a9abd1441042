import numpy as np
import pytest

from mizoo.io import read
from tests.io.writers import assert_reads_as, noise

CUES = [("2", 1), ("1", 2), ("2", 3)]
UNICORN = "Fz C3 Cz C4 Pz PO7 Oz PO8".split()


def export(path, signal, columns, above=(), header=True, separator=","):
    """Write columns: a value, a function of the row, or "eeg" for the next channel."""
    channels, cells = iter(signal.microvolts), []
    for _, column in columns:
        rows = range(signal.microvolts.shape[1])
        if column == "eeg":
            cells.append([f"{value:.3f}" for value in next(channels)])
        else:
            cells.append([str(column(row) if callable(column) else column) for row in rows])
    names = [separator.join(name for name, _ in columns)] * header
    path.write_text("\n".join([*above, *names, *map(separator.join, zip(*cells, strict=True)), ""]))
    return path


def eeg(names):
    return [(name, "eeg") for name in names]


def cues(signal, blank=""):
    return signal.marker_column(blank).__getitem__


def test_emotiv_pro(tmp_path):
    signal = noise(["FC5", "C3", "C4"], seconds=4, markers=[("2", 1), ("2", 2)])
    marked = cues(signal)
    columns = [
        ("Timestamp", lambda row: 1.6e9 + row / 128),
        ("EEG.Counter", lambda row: row % 128),
        ("EEG.Interpolated", 0),
        *eeg(f"EEG.{name}" for name in signal.names),
        ("EEG.RawCq", 500),
        ("MarkerIndex", lambda row: marked(row) and row // 128),
        ("MarkerType", lambda row: marked(row) and row // 128),
        ("MarkerValueInt", marked),
        ("EEG.MarkerHardware", 0),
        *((f"{kind}.{name}", 4) for kind in ("CQ", "EQ") for name in signal.names),
        *((name, "") for name in ("MOT.Q0", "PM.Focus.Scaled", "POW.C3.BetaL", "FE.BlinkWink")),
    ]
    title = ["title:a, headset type:EPOCX, sampling rate:eeg_128;mot_64"]
    assert (
        assert_reads_as(export(tmp_path / "a.csv", signal, columns, title), signal).format
        == "Emotiv"
    )


def test_emotiv_testbench_lists_its_columns_in_the_title(tmp_path):
    signal = noise(["FC5", "T7", "FC6"], seconds=4, markers=CUES)
    columns = [("COUNTER", lambda row: row % 129), ("INTERPOLATED", 0), *eeg(signal.names)]
    columns += [
        ("RAW_CQ", 0),
        ("CQ_T7", 4),
        ("GYROX", 1700),
        ("MARKER", cues(signal, 0)),
        ("SYNC", 0),
    ]
    labels = " ".join(name for name, _ in columns)
    title = f"title:a, recorded:01.02.13, sampling:128, subject:b, labels:{labels}, units:emotiv"
    path = export(tmp_path / "a.csv", signal, columns, [title], header=False, separator=", ")
    assert_reads_as(path, signal)


def test_mind_monitor_keeps_its_events_on_rows_of_their_own(tmp_path):
    signal = noise(["TP9", "AF7", "AF8", "TP10"], 256, 4, [("/Marker/1", 1), ("/Marker/2", 2)])
    columns = [("TimeStamp", lambda row: f"2024-05-02 10:00:{(row // 12 + 1) * 12 / 256:06.3f}")]
    columns += [(f"Delta_{name}", 0.5) for name in signal.names]
    columns += [*eeg(f"RAW_{name}" for name in signal.names), ("AUX_RIGHT", 800), ("HeadBandOn", 1)]
    header, *lines = export(tmp_path / "a.csv", signal, columns).read_text().splitlines()
    for name, onset in reversed(signal.markers):
        lines.insert(256 * onset, lines[256 * onset].split(",")[0] + "," * len(columns) + name)
    (tmp_path / "a.csv").write_text("\n".join([f"{header},Elements", *lines]))
    assert_reads_as(tmp_path / "a.csv", signal)


@pytest.mark.parametrize("header", [True, False])
def test_unicorn(tmp_path, header):
    signal = noise(UNICORN, 250, 4, [])
    columns = eeg(f"EEG {number}" for number in range(1, 9))
    columns += [
        (f"{kind} {axis}", -0.1) for kind in ("Accelerometer", "Gyroscope") for axis in "XYZ"
    ]
    columns += [
        ("Battery Level", 66.7),
        ("Counter", lambda row: row + 1),
        ("Validation Indicator", 1),
    ]
    path = export(tmp_path / "a.csv", signal, columns, header=header)
    assert {"--sfreq", "--channels"} <= {flag for _, flag in assert_reads_as(path, signal).guesses}
    assert_reads_as(path, signal.but(names=UNICORN[::-1]), channels=UNICORN[::-1])


@pytest.mark.parametrize("n_others", [0, 3])
@pytest.mark.parametrize("ending", [[], ["day"], ["unix"], ["day", "unix"]])
@pytest.mark.parametrize(("count", "rate"), [(4, 200), (8, 250), (16, 125)])
def test_early_openbci_gui(tmp_path, count, rate, ending, n_others):
    signal = noise([f"{row}{n}" for row in "CFPT" for n in (1, 2, 9, 10)][:count], rate, 2, [])
    clocks = {
        "day": lambda row: (
            f"{'23:59:59' if row < rate else '00:00:00'}.{row % rate * 1000 // rate:03}"
        ),
        "unix": lambda row: 1_500_000_000_000 + row * 1000 // rate,
    }
    columns = [("", lambda row: row % 256), *eeg(signal.names), *[("", 0.01)] * n_others]
    columns += [("", clocks[kind]) for kind in ending]
    above = ["%OpenBCI Raw EEG Data", "%", f"%Sample Rate = {rate}.0 Hz"]
    path = export(tmp_path / "a.txt", signal, columns, above, header=False, separator=", ")
    assert not assert_reads_as(path, signal, channels=signal.names).gaps


def test_a_headerless_table_of_count_eeg_marker_and_time(tmp_path):
    signal = noise("CP3 C3 F5 PO3 PO4 F6 C4 CP4".split(), 256, 4, CUES)
    columns = [("", lambda row: row % 32), *eeg(signal.names), ("", cues(signal))]
    columns += [("", lambda row: 1.7e12 + row * 1000 / 256)]
    assert_reads_as(
        export(tmp_path / "a.csv", signal, columns, header=False), signal, channels=signal.names
    )


def test_neuroelectrics_easy(tmp_path):
    signal = noise(UNICORN, 500, 4, CUES)
    columns = [
        *eeg(UNICORN),
        *[("", 9)] * 3,
        ("", cues(signal, 0)),
        ("", lambda row: 15 * 10**11 + 2 * row),
    ]
    nanovolts = signal.but(microvolts=1000 * signal.microvolts)
    path = export(tmp_path / "a.easy", nanovolts, columns, header=False, separator="\t")
    assert assert_reads_as(path, signal, channels=UNICORN).unit == "nV"


def test_openvibe(tmp_path):
    signal = noise(seconds=4, markers=[("769", 1)])
    columns = [
        ("Time:128Hz", lambda row: row / 128),
        ("Epoch", lambda row: row // 32),
        *eeg(signal.names),
    ]
    columns += [
        ("Event Id", cues(signal)),
        ("Event Date", lambda row: "1.0" * (row == 128)),
        ("Event Duration", ""),
    ]
    assert_reads_as(export(tmp_path / "a.csv", signal, columns), signal)
    columns = [
        *eeg(["Channel 1", "Channel 2", "Channel 3"]),
        ("Sampling Rate", lambda row: "" if row else 128),
    ]
    path = export(tmp_path / "a.csv", signal, columns, separator=";")
    assert_reads_as(path, signal.but(markers=[]), channels=signal.names)


def test_a_devices_stated_rate_yields_to_its_clock(tmp_path, caplog):
    signal = noise([f"E{n}" for n in range(16)], 125, 4, [])
    columns = [
        ("", lambda row: 2 * row % 256),
        *eeg(signal.names),
        ("", lambda row: 15 * 10**11 + 8 * row),
    ]
    above = ["%OpenBCI Raw EEG Data", "%Sample Rate = 250.0 Hz"]
    recording = read(export(tmp_path / "a.txt", signal, columns, above, header=False))
    assert recording.sfreq == 125 and "given as 250 Hz" in caplog.text
    np.testing.assert_allclose(recording.samples()[0], signal.microvolts, atol=0.01)
