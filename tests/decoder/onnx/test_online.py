import functools
import http.server
import subprocess
import sys
import threading
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch

import mizoo
from mizoo import MizooError
from mizoo.decoder.commands import NO_COMMAND, CommandRule
from mizoo.decoder.onnx.export import export_onnx, graph_file
from mizoo.io import read
from mizoo.online import replay
from mizoo.signal.covariance import inverse_sqrt, iterated_inverse_sqrt
from tests.browser import browser, npm_package, page  # noqa: F401
from tests.support import csp_decoder, simulate_raw

onnx = pytest.importorskip("onnx")
pytest.importorskip("onnxscript")
from tests.decoder.onnx.graphs import assert_equals_online, opened, play  # noqa: E402

ROOT = Path(__file__).parents[3]
HEADSET = ("Oz", "C4", "Cz", "C3", "CP3", "FC4", "Fz", "P4")


def recorded(seed=0, n_trials=12, **settings):
    raw = simulate_raw(n_trials, HEADSET, 125, seed, **settings)
    return raw.apply_function(lambda x: x + 0.02)  # an amplifier's offset


@pytest.fixture(scope="module")
def graph(tmp_path_factory):
    path = tmp_path_factory.mktemp("graph") / "left-right.onnx"
    export_onnx(mizoo.load("left-right"), path, "online", channels=HEADSET, sfreq=125)
    return path


def test_the_interface(graph):
    session, facts = opened(graph)
    assert facts == {"channels": list(HEADSET), "sfreq": 125, "span": [-1, 4]}
    signal, state = session.get_inputs()
    assert (signal.name, signal.shape, signal.type) == ("signal", [8, 625], "tensor(float)")
    assert (state.name, state.type) == ("state", "tensor(float)")
    outputs = {port.name: port.shape for port in session.get_outputs()}
    assert outputs == {"probabilities": [2], "next_state": state.shape}
    assert graph.stat().st_size < 1.5e6
    manual = (ROOT / "docs" / "onnx.md").read_text()
    used = {node.op_type for node in onnx.load(graph).graph.node}
    assert not {name for name in used if name not in manual}


def test_it_follows_decode_through_every_fault(graph):
    raw, rng = recorded(n_trials=40), np.random.default_rng(0)
    x = raw._data.reshape(8, 40, -1)  # a trial is read from 1.5 to 5 s of each 7
    x[:, 4, 300:400] += rng.normal(0, 4e-4, (8, 100))
    x[3, 7:10] = 0.1875
    x[1, 12] = 0
    x[2, 14:17] += rng.normal(0, 3e-4, x[2, 14:17].shape)
    x[3, 19, 20:60] += rng.normal(0, 1e-3, 40)
    x[2, 24:] = 0.1 * (x[2, 24:] - 0.02)
    found = assert_equals_online(graph, mizoo.load("left-right"), read(raw))
    words = {"artefact", "flat:C3", "flat:C4", "noisy:Cz", "artefact:baseline", "step"}
    assert {word for flags in found.flags for word in flags} >= words
    assert not found.decidable[12]


def test_it_does_not_guess_when_a_hand_area_is_dead_from_the_start(graph):
    raw = recorded()
    raw._data[[1, 5], : 125 * 21] = 0
    found = assert_equals_online(graph, mizoo.load("left-right"), read(raw))
    assert found.decidable.tolist() == [False] * 3 + [True] * 9


def test_an_average_reference_and_a_corrupt_sample_poison_nothing(graph):
    raw = recorded().pick(list(HEADSET))
    raw._data[1:] -= raw._data[1:].mean(0)
    assert_equals_online(graph, mizoo.load("left-right"), read(raw))
    raw._data[2, 125 * 10] = np.nan
    [probabilities] = play(graph, read(raw), [(0, cue) for cue in raw.annotations.onset])
    assert np.isfinite(probabilities).all()


def test_a_personal_decoder_like_a_real_recording(real_data, run_cli):
    events = "OVTK_GDF_Right=imagery,OVTK_GDF_Tongue=rest"
    first, second = (real_data / f"openbci/sub-01/sub-01_run-{run}.edf" for run in (1, 2))
    decoder = mizoo.load("imagery-rest").calibrate(first, events)
    decoder.save("mine")
    code, out, _ = run_cli(
        "export", "mine", "--onnx", "g.onnx", "--adapt", "online", "--like", first
    )
    assert code == 0 and "signal (15, 625)" in out
    assert_equals_online("g.onnx", decoder, read(second), events)


def test_a_control_decoder_gives_the_commands_of_the_stream(tmp_path):
    decoder = csp_decoder(classes=("imagery", "rest"))
    decoder.recipe = replace(decoder.recipe, reference="average")
    decoder.policy = replace(decoder.policy, commands=CommandRule(threshold=0.6))
    raw = simulate_raw(14, sfreq=125, seed=5).set_annotations(None)
    raw._data[:, 4000:4100] *= 40
    raw._data[3, 7000:7500] = 1e-4
    export_onnx(decoder, tmp_path / "g.onnx", "online", like=raw)
    decisions = list(replay(decoder, raw, commands=True))
    hop = opened(tmp_path / "g.onnx")[1]["hop"]
    _, commands = play(
        tmp_path / "g.onnx", read(raw), [(0, k * hop) for k in range(len(decisions))]
    )
    fired = [None if c == NO_COMMAND else decoder.recipe.classes[c] for c in commands[:, 0]]
    assert fired == [decision.command for decision in decisions] and any(fired)


@pytest.fixture
def table(tmp_path):
    raw = recorded(n_trials=5)
    rows = raw.get_data(units="uV")[::-1].T
    np.savetxt(tmp_path / "s.csv", rows, "%.4f", ",", header=",".join(HEADSET[::-1]), comments="")
    expected = mizoo.load("left-right").predict(raw, adapt="online").filter(regex="^p_")
    return tmp_path / "s.csv", [str(cue) for cue in raw.annotations.onset], expected


def test_the_python_example_needs_only_numpy_and_onnxruntime(graph, table):
    example, (samples, cues, expected) = ROOT / "examples/onnx/decode.py", table
    command = [sys.executable, "-X", "importtime", example, graph, samples, *cues]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    found = [line.split()[2:] for line in done.stdout.splitlines()]
    np.testing.assert_allclose(np.array(found, float), expected, atol=1e-3)
    assert not {"mizoo", "torch", "scipy"} & set(done.stderr.split())
    assert len(example.read_text().splitlines()) < 40


def test_the_page_gives_the_numbers_of_python(graph, table, page, tmp_path):  # noqa: F811
    samples, cues, expected = table
    (tmp_path / "node_modules").symlink_to(npm_package("onnxruntime-web").parent)
    (tmp_path / "index.html").symlink_to(ROOT / "examples/onnx/index.html")
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            page.goto(f"http://127.0.0.1:{server.server_port}/")
            page.set_input_files("[name=graph]", graph)
            page.set_input_files("[name=samples]", samples)
            page.fill("[name=cues]", " ".join(cues))
            page.click("button")
            page.wait_for_selector("[role=status]:not(:has-text('Decoding'))", timeout=120_000)
        finally:
            server.shutdown()
    assert page.inner_text("[role=status]") == "Done."
    page.screenshot(path=tmp_path / "page.png")
    found = np.reshape(page.locator("td").all_inner_texts(), (len(cues), 4))[:, 2:]
    np.testing.assert_allclose(found.astype(float), expected, atol=1e-3)


def test_only_a_decoders_own_graph_is_published_with_it(graph):
    assert graph_file(mizoo.load("left-right"), graph) == {"model.onnx": graph.read_bytes()}
    for name, path in [("motor", graph), ("left-right", Path(__file__))]:
        with pytest.raises(MizooError, match="not exported from this decoder"):
            graph_file(mizoo.load(name), path)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("left-right --adapt online", "--like RECORDING"),
        ("left-right --channels C3,C4 --sfreq 250", "Add --adapt online"),
        ("left-right --adapt online --channels Oz,C3 --sfreq 250", "among C4"),
        ("left-right --adapt online --channels C3,c3,C4 --sfreq 250", "more than once"),
        ("left-right --adapt online --channels C3,C4 --sfreq 40", "at least 60 Hz"),
        ("left-right --adapt online --channels C3,C4 --sfreq 250 --unit V", "--like"),
        ("left-right --adapt online --channels C3,C4 --sfreq 250 --commands", "class rest"),
        ("elm.left-right-v2 --adapt online --channels C3,C4 --sfreq 250", "a graph cannot hold"),
    ],
)
def test_what_cannot_be_exported_is_refused(run_cli, arguments, message):
    code, _, errors = run_cli("export", *arguments.split(), "--onnx", "g.onnx")
    assert code == 1 and message in errors and not Path("g.onnx").exists()


@pytest.mark.parametrize(
    "values",
    [np.logspace(0, -7, 12), [1] * 6 + [1e-3, 2e-8, 5e-9, 0, 0, 0], np.linspace(1, 0.7, 12)],
)
def test_the_iterated_root_is_the_eigendecompositions(values):
    vectors = np.linalg.qr(np.random.default_rng(0).normal(size=(12, 12)))[0]
    matrix = torch.tensor(vectors * values @ vectors.T * 300)
    expected = inverse_sqrt(matrix)
    close = {"atol": 1e-6 * expected.abs().max(), "rtol": 0}
    torch.testing.assert_close(iterated_inverse_sqrt(matrix), expected, **close)
