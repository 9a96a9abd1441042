import pytest

from tests.support import csp_decoder


@pytest.fixture
def decoder():
    return csp_decoder()


@pytest.fixture
def saved(decoder, tmp_path):
    decoder.save(tmp_path / "my decoder")
    return tmp_path / "my decoder"
