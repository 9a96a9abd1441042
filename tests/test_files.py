import pytest

from tests.support import csp_decoder, simulate_raw

COMMANDS = {
    "p.csv": ["decode", "model", "a_raw.fif", "--out"],
    "audit.html": ["audit", "model", "a_raw.fif", "--out"],
    "model.onnx": ["export", "model", "--onnx"],
    "decisions.jsonl": ["stream", "model", "--replay", "a_raw.fif", "--out"],
}


@pytest.mark.parametrize("name", COMMANDS)
def test_an_output_replaces_our_own_earlier_one_and_nothing_else(run_cli, tmp_path, name):
    csp_decoder().save(tmp_path / "model")
    simulate_raw(12).save(tmp_path / "a_raw.fif", verbose="error")
    (tmp_path / name).write_text("my thesis")
    code, _, err = run_cli(*COMMANDS[name], name)
    assert code == 1 and "Choose another name" in err
    assert (tmp_path / name).read_text() == "my thesis"
    (tmp_path / name).unlink()
    assert [run_cli(*COMMANDS[name], name)[0] for _ in range(2)] == [0, 0]
