"""Tables whose columns, or whose clock's unit, have to be told by what they hold."""

import numpy as np
import pandas as pd
import pytest

from mizoo.common.errors import MizooError
from mizoo.io import ReadOptions, read
from tests.io import writers

SIGNAL = writers.coded(writers.noise())
CODES = np.array(SIGNAL.marker_column(0)).astype(int)
GIVEN = {"channels": "C3,Cz,C4", "sfreq": 128}


def frame(**more):
    return pd.DataFrame(
        {**dict(zip(SIGNAL.names, SIGNAL.microvolts.round(3), strict=True)), **more}
    )


@pytest.mark.parametrize("index", [False, True])
@pytest.mark.parametrize("header", [[0, 1, 2, 3], [1, 2, 3, 4], [0, 1, 2, "label"]])
def test_a_header_that_only_numbers_the_columns(tmp_path, header, index):
    frame(y=CODES).to_csv(tmp_path / "a.csv", header=header, index=index)
    writers.assert_reads_as(tmp_path / "a.csv", SIGNAL, **GIVEN)


@pytest.mark.parametrize("name", ["", "trial_label", "trial", "aux", "Digital 1", "Channel 9"])
def test_a_marker_column_whatever_it_is_called(tmp_path, name):
    frame(**{name: CODES}).to_csv(tmp_path / "a.csv", index=False)
    writers.assert_reads_as(tmp_path / "a.csv", SIGNAL, sfreq=128)


def test_a_code_at_the_end_of_some_rows_only(tmp_path):
    text = frame(y=[code or "" for code in CODES]).to_csv(index=False)
    (tmp_path / "a.csv").write_text(text.replace(",y\n", "\n").replace(",\n", "\n"))
    writers.assert_reads_as(tmp_path / "a.csv", SIGNAL, sfreq=128)


def test_a_devices_states_are_no_markers_and_an_unnamed_signal_is_mentioned(tmp_path, caplog):
    rows = np.arange(len(CODES))
    more = {"CQ.C3": 2 + rows // 64 % 2 * 2, "run": 1 + rows // 500, "": SIGNAL.microvolts[0]}
    frame(**more).to_csv(tmp_path / "a.csv", index=False)
    assert not read(tmp_path / "a.csv", ReadOptions(sfreq=128)).markers
    assert "left out column #6" in caplog.text


@pytest.mark.parametrize(
    "clock",
    [
        lambda t: 1.7e9 + t,
        lambda t: 1.7e12 + 1000 * t,
        lambda t: 1.7e9 + t / 10,
        lambda t: 2 * t,
        lambda t: 1000 * t,
        lambda t: pd.Timestamp("2020-01-01") + pd.to_timedelta(t, "s"),
    ],
)
def test_slow_rows_are_not_taken_for_eeg_in_a_finer_unit(tmp_path, clock):
    frame(timestamp=clock(np.arange(len(CODES)))).to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(MizooError, match=r" (1|10|0.5) Hz.* too slow for EEG"):
        read(tmp_path / "a.csv")


def test_a_smooth_signal_bears_out_milliseconds(tmp_path, caplog):
    table = frame().cumsum().assign(time=2 * np.arange(len(CODES)))
    table.to_csv(tmp_path / "a.csv", index=False)
    assert read(tmp_path / "a.csv").sfreq == 500 and not caplog.text


def test_an_easy_table_is_described_by_its_info(tmp_path):
    times = 1_600_000_000_000 + 4 * np.arange(len(CODES))
    table = (1000 * frame()).round().assign(x=98, y=9806, z=0, code=CODES, time=times)
    table.to_csv(tmp_path / "a.easy", sep="\t", header=False, index=False)
    channels = "".join(f"\tChannel {n}: {name}\r\n" for n, name in enumerate(SIGNAL.names, 1))
    info = f"EEG sampling rate: 250 Samples/second\r\nEEG units: nV\r\n{channels}"
    (tmp_path / "a.info").write_text(info, newline="")
    recording = read(tmp_path / "a.easy")
    assert (recording.channels, recording.sfreq, recording.unit) == (("C3", "Cz", "C4"), 250, "nV")
    assert len(recording.markers) == 4
