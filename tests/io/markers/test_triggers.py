import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from mizoo.io import ReadOptions, label_markers, read
from tests.io import writers

SIGNAL = writers.noise(sfreq=256, seconds=30, markers=[])
CUES = [(3, 512), (6, 2048), (3, 4096), (6, 6000)]


def pulses(cues=CUES, width=20):
    line = np.zeros(SIGNAL.microvolts.shape[1])
    for code, sample in cues:
        line[sample : sample + width] = code
    return line


def drift(size, smoothing):
    noise = gaussian_filter1d(np.random.default_rng(0).standard_normal(7680), smoothing)
    return size * noise / noise.std()


@pytest.fixture(params=["array", "table"])
def with_lines(request, tmp_path):
    def make(options=None, **lines):
        names, data = [*SIGNAL.names, *lines], np.vstack([SIGNAL.microvolts, *lines.values()])
        if request.param == "array":
            return read(data, ReadOptions(channels=names, sfreq=256, **options or {}))
        np.savetxt(tmp_path / "a.csv", data.T, "%.6g", ",", header=",".join(names), comments="")
        return read(tmp_path / "a.csv", ReadOptions(sfreq=256, **options or {}))

    return make


def found(recording):
    return [(float(marker.name), round(marker.offset * 256)) for marker in recording.markers]


def test_codes_that_the_bits_pass_through_are_no_markers(with_lines):
    line = pulses()
    line[[512, 2048, 2049, 4096]] = 1, 2, 4, 2
    line[[532, 2068]] = 2, 4
    assert found(with_lines(Trigger=line)) == CUES


def test_codes_of_one_sample_are_kept_where_all_are_so_short(with_lines):
    cues = [(1, 512), (3, 513), (2, 2048)]
    assert found(with_lines(Trigger=pulses(cues, width=1))) == cues


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize(("size", "smoothing"), [(0.4, 2), (2, 5), (2, 60), (300, 1), (50, 30)])
def test_noise_gives_no_markers(with_lines, size, smoothing, whole):
    line = drift(size, smoothing)
    assert not with_lines(Trigger=line.round() if whole else line).markers


@pytest.mark.parametrize(("scale", "noise"), [(1, 0.02), (1, 0.2), (1000, 30)])
def test_pulses_stand_out_of_noise(with_lines, scale, noise):
    markers = found(with_lines(Trigger=scale * pulses() + drift(noise, 1)))
    assert [(round(code / scale), sample) for code, sample in markers] == CUES
    assert len({code for code, _ in markers}) == 2


def test_the_line_that_tells_classes_apart_is_taken(with_lines, caplog):
    ones = pulses([(1, sample) for _, sample in CUES])
    assert found(with_lines(Marker=ones, Trigger=pulses())) == CUES and not caplog.text


def test_a_close_choice_is_reported_and_can_be_changed(with_lines, caplog):
    keys = [(3, 900), (9, 3000)]
    lines = {"Marker": pulses(), "Trigger": pulses(keys)}
    recording = with_lines(**lines)
    assert found(recording) == CUES and "--markers-from Trigger" in caplog.text
    assert len(label_markers(recording, "3=a,9=b", "ab")) == 2
    assert found(with_lines({"markers_from": "trigger"}, **lines)) == keys


def test_a_line_for_each_class(with_lines):
    recording = with_lines(Trigger1=pulses([(1, 512)]), Trigger2=pulses([(1, 900)]))
    assert [marker.name for marker in recording.markers] == ["Trigger1", "Trigger2"]
