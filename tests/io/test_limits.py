"""Cut, oversized, lying and scrambled files: a clear refusal, in little memory."""

import os
import struct
import subprocess
import sys
import traceback
import tracemalloc
import zipfile

import numpy as np
import pytest
from scipy.io import savemat

from mizoo.common.errors import MizooError
from mizoo.io import ReadOptions, limits, read
from tests.io import writers
from tests.io.writers import WRITERS

SIGNAL = writers.noise()


def patched(path, old, new):
    data = path.read_bytes()
    at = old if isinstance(old, int) else data.index(old)
    rest = at + (len(new) if isinstance(old, int) else len(old))
    path.write_bytes(data[:at] + new + data[rest:])
    return path


@pytest.mark.parametrize("kept", [0.03, 0.5, 0.97])
@pytest.mark.parametrize("name", sorted(set(WRITERS) - {"a.xdf", "a.csv", "a.vhdr"}))
def test_a_cut_file_is_called_truncated(tmp_path, name, kept):
    path = WRITERS[name](tmp_path / name, SIGNAL)
    os.truncate(path, int(kept * path.stat().st_size))
    with pytest.raises(MizooError, match=f"{name}: the file is truncated"):
        read(path)


@pytest.mark.parametrize("size", [12 * 500, 12 * 1279 + 5])
def test_cut_brainvision_data(tmp_path, size):
    path = writers.exported(tmp_path / "a.vhdr", SIGNAL)
    os.truncate(tmp_path / "a.eeg", size)
    with pytest.raises(MizooError, match=r"truncated \(a\.eeg"):
        read(path)


def test_a_file_cut_after_it_was_opened(tmp_path):
    recording = read(writers.edf(tmp_path / "a.edf", SIGNAL))
    os.truncate(tmp_path / "a.edf", 3000)
    with pytest.raises(MizooError, match="truncated"):
        recording.samples()


def test_size_limits(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_IN_MEMORY_BYTES", 2**20)
    np.savez_compressed(tmp_path / "a.npz", data=np.zeros((3, 10**5)))
    with pytest.raises(MizooError, match="over the limit of 1 MiB"):
        read(tmp_path / "a.npz")
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 1000)
    with pytest.raises(MizooError, match="over the limit"):
        read(writers.edf(tmp_path / "a.edf", SIGNAL))


def liars(folder):
    """Yield files whose headers promise gigabytes, each with the words of its refusal."""
    yield patched(writers.edf(folder / "records.edf", SIGNAL), 236, b"99999999"), "truncated"
    yield patched(writers.edf(folder / "channels.edf", SIGNAL), 252, b"9999"), "9999 channels"
    yield patched(writers.edf(folder / "rate.edf", SIGNAL), 1120, b"99999999"), "truncated"
    gdf = WRITERS["a.gdf"]
    yield patched(gdf(folder / "records.gdf", SIGNAL), 236, struct.pack("<q", 2**50)), "truncated"
    yield patched(gdf(folder / "events.gdf", SIGNAL), -31, b"\xff\xff\xff"), "markers"
    count = b"NumberOfChannels="
    yield patched(writers.exported(folder / "a.vhdr", SIGNAL), count, count + b"9" * 9), "channels"
    tag = struct.pack(">iii", 300, 4, 128 * 12)
    huge = tag[:8] + struct.pack(">i", 2**31 - 1)
    yield patched(writers.fif(folder / "a_raw.fif", SIGNAL), tag, huge), "truncated"
    chunk = b"\x03\x00\x01\x00\x00\x00"
    xdf = writers.xdf(folder / "a.xdf", SIGNAL)
    yield patched(xdf, chunk + b"\x01", chunk + b"\x04"), "more samples than fit"
    with zipfile.ZipFile(folder / "a.npz", "w") as archive, archive.open("data.npy", "w") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (64, 10**10)}
        np.lib.format.write_array_header_1_0(file, header)
    yield folder / "a.npz", "truncated"
    (folder / "wide.csv").write_text("1," * 5000 + "1\n")
    yield folder / "wide.csv", "5001 channels"
    (folder / "long.csv").write_text("1," * 2**20)
    yield folder / "long.csv", "characters long"


@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on address space")
def test_lying_headers_are_refused_under_a_memory_cap(tmp_path):
    script = (
        "import resource, sys, mizoo\n"
        "resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))\n"
        "for path in sys.argv[1:]:\n"
        "    try: print(mizoo.io.read(path).samples().shape)\n"
        "    except mizoo.MizooError as error: print(error)"
    )
    paths, words = zip(*liars(tmp_path), strict=True)
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-c", script, *paths]
    output = subprocess.run(command, capture_output=True, text=True, env=environment, check=True)
    for line, path, word in zip(output.stdout.splitlines(), paths, words, strict=True):
        assert word in line.removeprefix(str(path))


def test_three_channels_of_many_cost_little_more_than_their_samples(tmp_path):
    names = ["C3", "Cz", "C4", *(f"E{number}" for number in range(13))]
    path = writers.edf(tmp_path / "a.edf", writers.noise(names, 250, 1800))
    tracemalloc.start()
    try:
        samples = read(path).samples(names[:3])
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 3 * samples.nbytes


def scrambled(data, rng):
    """Overwrite, drop or repeat a few bytes, mostly near either end, where the structure is."""
    data = bytearray(data)
    for _ in range(rng.integers(1, 4)):
        at = int(rng.choice([rng.integers(1300), rng.integers(len(data)), -rng.integers(60)]))
        words = [rng.bytes(1), b"\xff" * 4, bytes(4), b"-1", b"9e99", b"nan ", b'"', b"\n", b";"]
        word = words[rng.integers(len(words))]
        data[at : at + (len(word) if rng.random() < 0.8 else rng.integers(40))] = word
    return bytes(data)


@pytest.mark.parametrize(
    "name", ["a.edf", "a.bdf", "a.gdf", "a.xdf", "a.csv", "a.npz", "e.tsv", "e.npy", "a.info"]
)
def test_fuzz(tmp_path, name, recwarn):
    """A scrambled file is read or refused by name. MIZOO_FUZZ_ROUNDS makes the run longer."""
    signal = writers.noise(seconds=2, markers=writers.CUES[:1])
    source, options, path = tmp_path / name, ReadOptions(), tmp_path / name
    if name == "e.tsv":
        path.write_text("onset\tduration\ttrial_type\n" + "0.5\t1\tleft_hand\n" * 80)
        source, options = writers.edf(tmp_path / "a.edf", signal), ReadOptions(events_file=path)
    elif name == "e.npy":
        np.save(path, np.column_stack([np.arange(80) / 64, np.arange(80) % 2]))
        source, options = writers.edf(tmp_path / "a.edf", signal), ReadOptions(events_file=path)
    elif name == "a.info":
        path.write_text("EEG sampling rate: 500\nEEG units: nV\nChannel 1: C3\nChannel 2: C4\n" * 9)
        rows = [[*row, 0, 1.6e12 + 2 * n] for n, row in enumerate(signal.microvolts.repeat(6, 0).T)]
        np.savetxt(source := tmp_path / "a.easy", rows, "%d", "\t")
        name = "a."
    else:
        WRITERS[name](path, signal)
    original, rng = path.read_bytes(), np.random.default_rng(0)
    refusals = []
    for _ in range(int(os.environ.get("MIZOO_FUZZ_ROUNDS", "150"))):
        path.write_bytes(scrambled(original, rng))
        try:
            recording = read(source, options)
            assert recording.samples().shape[1:] == (len(recording.channels), recording.n_samples)
            assert np.isfinite([m.offset for m in recording.markers] + [*recording.gaps]).all()
        except MizooError as error:
            refusals.append(error)
    assert refusals and all(name in str(error) for error in refusals)
    # `read` names the file in any error, which must not hide a slip in our own code.
    slips = (IndexError, KeyError, TypeError, AttributeError, ZeroDivisionError, MemoryError)
    causes = [error.__cause__ for error in refusals if isinstance(error.__cause__, slips)]
    places = [traceback.extract_tb(cause.__traceback__)[-1] for cause in causes]
    assert not [place for place in places if "pyxdf" not in place.filename]
    assert not [warning for warning in recwarn if warning.category is RuntimeWarning]


@pytest.mark.parametrize("seed", range(3))
def test_fuzz_matlab_variables(tmp_path, seed):
    """Variables of any shape under the names that layouts use are read, or refused clearly."""
    rng = np.random.default_rng(seed)
    names = "X x data y labels fs trial t y_dec class time label trialinfo x_train y_train onsets"
    shapes = [(), (0,), (4,), (4, 2), (3, 250), (250, 3), (4, 3, 250), (250, 4, 4)]

    def struct():
        picked = rng.choice(names.split(), 7)
        found = {name: rng.integers(1, 99, shapes[rng.integers(len(shapes))]) for name in picked}
        return found | {"fs": 100, "channels": ["C3", "Cz", "C4"]}

    n_read = 0
    for _ in range(int(os.environ.get("MIZOO_FUZZ_ROUNDS", "150")) // 2):
        savemat(
            tmp_path / "a.mat", struct() if rng.random() < 0.6 else {"a": struct(), "b": struct()}
        )
        try:
            recording = read(tmp_path / "a.mat")
            n_read += recording.samples().shape[2] == recording.n_samples
        except MizooError as error:
            assert not isinstance(error.__cause__, IndexError | KeyError | TypeError), error
    assert n_read
