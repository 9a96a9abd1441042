import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mizoo.common.errors import MizooError
from mizoo.io import ReadOptions, read
from mizoo.io.channels.units import band_amplitudes
from mizoo.io.formats.contents import fetch_from
from tests.io import writers

SIGNAL = writers.noise()
TIMES = np.arange(1280) / 128


def test_amplitude_is_the_rms_within_the_band():
    wave = 10 * np.sin(2 * np.pi * 12 * TIMES)
    clutter = 4e4 + 300 * TIMES + 500 * np.sin(2 * np.pi * 50 * TIMES)
    rows = np.stack([wave, wave + clutter, np.full(1280, 0.1)])
    measured = band_amplitudes(fetch_from(rows), [0, 1, 2], 1280, 128)
    np.testing.assert_allclose(measured, [10 / 2**0.5, 10 / 2**0.5, 0], rtol=0.02)


@pytest.mark.parametrize("header", ["V", "mV", "uV", "n/a"])
@pytest.mark.parametrize("unit", ["V", "mV", "uV"])
def test_any_header_gives_the_same_microvolts(tmp_path, caplog, unit, header):
    path = writers.edf(tmp_path / "a.edf", SIGNAL, unit, header)
    recording = writers.assert_reads_as(path, SIGNAL)
    is_wrong = header not in (unit, "n/a")
    assert recording.unit == unit
    assert (f"the header says {header}, but" in recording.unit_reason) == is_wrong
    assert ("--unit" in caplog.text) == is_wrong


@given(st.sampled_from([1e-12, 1e-6, 1e-3, 1, 1e3]), st.floats(0.1, 10), st.floats(-1e4, 1e4))
def test_arrays_of_any_scale_and_offset(scale, loudness, offset):
    microvolts = loudness * SIGNAL.microvolts + offset
    recording = read(microvolts * scale, ReadOptions(channels=SIGNAL.names, sfreq=128))
    np.testing.assert_allclose(recording.samples()[0], microvolts, atol=0.01)


def test_broken_channels_do_not_sway_the_unit():
    data = np.vstack([SIGNAL.microvolts, np.zeros(1280), 1e4 * SIGNAL.microvolts[0]])
    data[0, :300] = np.nan
    assert read(data, ReadOptions(channels="C3,Cz,C4,Pz,Fz", sfreq=128)).unit == "uV"


@pytest.mark.parametrize("name", ["a.edf", "a.vhdr", "a.set"])
def test_the_flag_speaks_of_the_stored_numbers(tmp_path, caplog, name):
    path = writers.WRITERS[name](tmp_path / name, SIGNAL)
    writers.assert_reads_as(path, SIGNAL, unit="µV")
    assert not caplog.text
    writers.assert_reads_as(path, SIGNAL.but(microvolts=SIGNAL.microvolts * 1e3), 10, unit="mv")
    assert "implausible" in caplog.text


def test_an_unknown_unit_is_refused():
    with pytest.raises(MizooError, match="Choose from: V, mV, uV"):
        ReadOptions(unit="dB")


def test_openbci_edf_without_a_unit(real_data):
    recording = read(real_data / "openbci/sub-01/sub-01_run-1.edf")
    assert recording.unit == "uV"
    assert 3 < recording.samples(["C3"]).std() < 30


@pytest.mark.parametrize(
    ("unit", "rail"), [("uV", 2e5), ("mV", 2e5), ("V", 2e5), ("uV", None), ("V", None)]
)
def test_open_inputs_do_not_decide_the_unit_even_in_a_majority(caplog, unit, rail):
    swings = 4e5 * np.sin(2 * np.pi * np.arange(3, 8)[:, np.newaxis] * 1.1 * TIMES)
    data = np.vstack([SIGNAL.microvolts, swings.clip(-rail, rail) if rail else swings])
    options = ReadOptions(channels="C3,Cz,C4,F3,F4,P3,P4,Oz", sfreq=128)
    assert read(data * writers.PER_MICROVOLT[unit], options).unit == unit
    assert ("--bad F3,F4,P3,P4,Oz" in caplog.text) == bool(rail)
