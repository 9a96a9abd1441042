import subprocess
import sys

import mne
import numpy as np
import pytest

from mizoo.io import read
from mizoo.online.practice.recorder import Recorder

WRITER = """
import importlib.util, pathlib, resource, signal, sys, numpy
spec = importlib.util.spec_from_file_location("recorder", sys.argv[1])  # alone, so without torch
spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
recorder = module.Recorder(pathlib.Path("a.vhdr"), ["C3", "Cz", "C4"], 250.0, "test")
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))
for _ in range(2):
    recorder.append(numpy.random.normal(0, 10, (3, 100)))
"""


def test_mne_and_mizoo_read_it_at_any_moment(tmp_path):
    path, names = tmp_path / "a.vhdr", ["C3", "C4", "odd, name\n[Comment]", "Fü"]
    samples = np.random.default_rng(0).normal(0, 10, (4, 600)).astype(np.float32)
    recorder = Recorder(path, names, 256.0, "amp\nDataFile=elsewhere")
    recorder.append(samples[:, :300])
    cue = recorder.cue("left_hand", 64)
    assert (read(path).n_samples, read(path).markers) == (300, ())

    recorder.append(samples[:, 300:])
    recorder.gap(384)
    recorder.confirm(cue)
    recorder.cue("right_hand", 599)
    raw = mne.io.read_raw(path, verbose="error")
    assert raw.ch_names == ["C3", "C4", "odd, name (Comment)", "Fü"] and raw.info["sfreq"] == 256
    np.testing.assert_allclose(raw.get_data(units="uV"), samples, rtol=1e-6)
    assert raw.annotations.description[-1] == "BAD_cue/right_hand"
    assert [(marker.name, marker.onset) for marker in read(path).markers] == [("left_hand", 0.25)]
    assert read(path).gaps == (1.5,)
    recorder.close()


@pytest.mark.skipif(sys.platform == "win32", reason="limits the size of files")
def test_a_full_disk_leaves_whole_samples(tmp_path):
    command = [sys.executable, "-c", WRITER, sys.modules[Recorder.__module__].__file__]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert "a.eeg: cannot write it" in done.stderr
    assert read(tmp_path / "a.vhdr").n_samples == 100
