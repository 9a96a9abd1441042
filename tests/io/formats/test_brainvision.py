import mne
import pytest

from mizoo.common.errors import MizooError
from mizoo.io import read
from tests.io import writers

SIGNAL = writers.noise(markers=[("Hände", 1), ("Stimulus/S  2", 3.5)])


@pytest.fixture
def path(tmp_path):
    (tmp_path / "Übung 100%").mkdir()
    return writers.exported(tmp_path / "Übung 100%/a.vhdr", SIGNAL)


def test_markers_equal_those_of_mne(path):
    assert read(path).markers == read(mne.io.read_raw_brainvision(path, verbose="error")).markers


@pytest.mark.parametrize(("encoding", "newline"), [("utf-16", "\r\n"), ("cp1252", "\r")])
def test_text_files_saved_again_in_an_editor(path, encoding, newline):
    for part in (path, path.with_suffix(".vmrk")):
        part.write_text(part.read_text("utf-8"), encoding, newline=newline)
    writers.assert_reads_as(path, SIGNAL)


def test_the_data_file_leads_to_the_header(path):
    writers.assert_reads_as(path.with_suffix(".eeg"), SIGNAL)


def test_an_empty_or_missing_marker_file(path):
    path.with_suffix(".vmrk").write_text("")
    with pytest.raises(MizooError, match=r"a\.vmrk: the file is truncated"):
        read(path)
    path.with_suffix(".vmrk").unlink()
    with pytest.raises(MizooError, match=r"needs a\.vmrk"):
        read(path)


def test_stray_control_bytes_and_renamed_files(path):
    markers = path.with_suffix(".vmrk")
    markers.write_bytes(markers.read_bytes().replace(rb"\1", b"\x01").replace(b"Mk2", b"\x00Mk2"))
    for part in list(path.parent.iterdir()):
        part.rename(part.with_stem("b"))
    writers.assert_reads_as(path.with_stem("b"), SIGNAL)


@pytest.mark.parametrize("decimal", ".,")
@pytest.mark.parametrize("by_channel", [True, False])
def test_text_exports(path, by_channel, decimal):
    rows = [
        [name, *(f"{10 * x:.3f}" for x in row)]
        for name, row in zip(SIGNAL.names, SIGNAL.microvolts, strict=True)
    ]
    lines = (" ".join(row) for row in (rows if by_channel else zip(*rows, strict=True)))
    path.with_suffix(".eeg").write_text("\n".join(lines).replace(".", decimal))
    header = path.read_text("utf-8").replace("=BINARY", "=ASCII")
    header = header.replace("=MULTIPLEXED", "=VECTORIZED") if by_channel else header
    settings = f"DecimalSymbol={decimal}\nSkipLines={1 - by_channel}\nSkipColumns={+by_channel}\n"
    path.write_text(header.replace("[Binary Infos]\n", f"[ASCII Infos]\n{settings}"), "utf-8")
    writers.assert_reads_as(path, SIGNAL)
