import mizoo


def test_an_elm_streams_on_a_decoder_that_reads_the_baseline(run_cli, recordings, tmp_path):
    start = ["--config", "elm/pretrained", "--model.pretrained", "band-tangent.left-right-v2"]
    files = f"{recordings}/sub-01*"
    code, _, errors = run_cli("fit", *start, "--data.recordings", files, "--out", "out")
    assert code == 0, errors
    decoder = mizoo.load(tmp_path / "out")
    table = decoder.predict(max(recordings.iterdir()))
    assert decoder.recipe.baseline and (table["prediction"] == table["label"]).mean() > 0.8
