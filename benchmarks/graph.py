"""The online ONNX graph against mizoo itself, and screening against plain alignment."""

import subprocess
import sys
import tempfile
from pathlib import Path

import mne
import numpy as np
import onnxruntime
import torch
from timing import compare, parser, print_table, ratio, setup

import mizoo
from mizoo.decoder.onnx.export import export_onnx
from mizoo.io import SENSORIMOTOR, read
from mizoo.online import LiveDecoder
from mizoo.signal.alignment import normalize, own_covariance

CHANNELS, SFREQ, SECONDS, N_TRIALS = SENSORIMOTOR[:16], 250, 8, 40
EXAMPLE = Path(__file__).parent.parent / "examples" / "onnx" / "decode.py"


def main() -> None:
    args, decoder = setup(parser(__doc__)), mizoo.load("left-right")
    x = np.random.default_rng(0).normal(0, 20, (len(CHANNELS), N_TRIALS * SECONDS * SFREQ))
    raw = mne.io.RawArray(x / 1e6, mne.create_info(list(CHANNELS), SFREQ, "eeg"), verbose=False)
    cues = 1 + SECONDS * np.arange(N_TRIALS)
    raw.set_annotations(mne.Annotations(cues, 4, ["left_hand", "right_hand"] * (N_TRIALS // 2)))
    with tempfile.TemporaryDirectory() as folder:
        graph, table, short = (Path(folder, name) for name in ("g.onnx", "s.csv", "s_raw.fif"))
        export_onnx(decoder, graph, "online", like=raw)
        np.savetxt(table, x[:, : 6 * SFREQ].T, "%.3f", ",", header=",".join(CHANNELS), comments="")
        raw.copy().crop(0, 6).save(short, verbose=False)
        commands = {
            "mizoo": [sys.executable, "-m", "mizoo", "decode", "left-right", short],
            "graph": [sys.executable, EXAMPLE, graph, table, "1"],
        }
        run = {"check": True, "capture_output": True}
        start = compare(
            {k: lambda c=c: subprocess.run(c, **run) for k, c in commands.items()}, args
        )
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = args.threads
        session, size = onnxruntime.InferenceSession(graph, options), graph.stat().st_size

    (_, n_times), n_state = (port.shape for port in session.get_inputs())
    given = {"signal": x[:, :n_times].astype(np.float32), "state": np.zeros(n_state, np.float32)}
    live, played = LiveDecoder(decoder, CHANNELS, SFREQ), [0]

    def live_step() -> None:
        live.cue(played[0] + 1, rest=4)
        assert live.push(given["signal"])
        live.catch_up()
        played[0] += n_times / SFREQ

    def graph_step() -> None:
        given["state"] = session.run(None, given)[1]

    recording = read(raw)

    def plainly() -> None:
        model, trials = decoder.copy(), decoder.trials(recording)
        covariance = own_covariance(trials.signals, trials.baseline)
        x, baseline = (
            normalize(s, "euclidean", covariance) for s in (trials.signals, trials.baseline)
        )
        model.adapt(x, baseline)
        model.logits(x)

    step = compare({"mizoo": live_step, "graph": graph_step}, args)
    with torch.no_grad():
        whole = compare({"plain": plainly, "screened": lambda: decoder.decode(recording)}, args)
    rows = [
        [name, *times.values(), ratio(*times.values())]
        for name, times in {"Start to first decision": start, "One step": step}.items()
    ]
    print_table(["16 channels at 250 Hz", "mizoo", "Graph", "Faster by"], rows)
    print(f"\nThe file holds {size / 1e6:.2f} MB.")
    slower = ratio(whole["screened"], whole["plain"])
    print(f"Decoding {N_TRIALS} trials: {whole['screened']}, {slower} plain alignment's time.")


if __name__ == "__main__":
    main()
