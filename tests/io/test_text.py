import pytest

from mizoo.common.errors import MizooError
from mizoo.io import decode_text

TEXT = "name: Hände\nunit: µV\n"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends(tmp_path, encoding, newline):
    (tmp_path / "a").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert decode_text(tmp_path / "a") == TEXT


def test_binary_and_missing_files_are_named(tmp_path):
    (tmp_path / "a").write_bytes(bytes(range(256)))
    with pytest.raises(MizooError, match="a: this is not a text file"):
        decode_text(tmp_path / "a")
    with pytest.raises(MizooError, match="b: cannot read"):
        decode_text(tmp_path / "b")
