import mne
import pytest

from mizoo.errors import MizooError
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
