"""Live decoding: latency at 64 channels, memory over a long replay, and an ELM update's cost.

It opens an LSL outlet: set $LSLAPICFG to keep that on this machine.
"""

import gc
import socket
import subprocess
import sys
import tempfile
import time
import tracemalloc
from argparse import Namespace
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import mne
import numpy as np
import torch
from imblearn.combine import SMOTEENN
from imblearn.over_sampling import SMOTE
from imblearn.under_sampling import EditedNearestNeighbours
from timing import compare, parser, print_table, ratio, setup

from mizoo import load, nets
from mizoo.cli.commands.stream import open_outputs, pass_on
from mizoo.decoder.adaptation.tta import METHODS
from mizoo.decoder.decoder import Decoder
from mizoo.evaluation.control import train_control
from mizoo.io import read
from mizoo.online import LiveDecoder, replay
from mizoo.signal.augment.smote_enn import smote_enn
from mizoo.signal.recipe import Recipe
from mizoo.zoo import catalog

HOP = 0.1
CAP = mne.channels.make_standard_montage("biosemi64").ch_names
WARM_UP = 150
CLIENT = """
import sys
from websockets.sync.client import connect
with connect(sys.argv[1], proxy=None) as client:
    print(flush=True)
    for _ in client:
        pass
"""
RNG = np.random.default_rng(0)


def full_cap_decoder(name: str) -> Decoder:
    """A network on all 64 channels, aligned, with a 3 s window at 80 Hz."""
    recipe = Recipe(CAP, ["left_hand", "right_hand"], 80, (8, 30), (0.5, 3.5))
    net = nets.create(name, **recipe.net_shape)
    if net.can("fit"):
        net.fit(torch.randn(60, len(CAP), recipe.n_times), torch.arange(60) % 2)
    return Decoder(recipe, net, name, reference=torch.eye(len(CAP)))


def latencies(
    decoder: Decoder, tta: str | None, sfreq: int, windows: int, clock: Callable[[], float]
) -> np.ndarray:
    """Time each hop until its decision, and until any learning after it is done too.

    Learning that outlasts its hop counts against the next decision.
    """
    live = LiveDecoder(decoder, CAP, sfreq, hop=HOP, smoothing=0.5, tta=tta)
    live.push(10 * RNG.normal(size=(len(CAP), 15 * sfreq)))  # warms up, past the first update
    live.catch_up()
    seconds, overrun = [], 0.0
    for _ in range(windows):
        chunk = 10 * RNG.normal(size=(len(CAP), round(HOP * sfreq)))
        start = clock() - overrun
        [_decision] = live.push(chunk)
        decided = clock()
        live.catch_up()
        seconds.append((decided - start, clock() - start))
        overrun = max(0.0, seconds[-1][1] - HOP)
    return np.array(seconds)


def latency_table(args: Namespace) -> None:
    clock = time.process_time if args.cpu_time else time.perf_counter
    decoders = {f"{name}, 64 channels": full_cap_decoder(name) for name in ("elm", "eegnet")}
    if catalog.aliases().get("left-right") in catalog.folders():
        decoders["zoo left-right"] = load("left-right")
    cases = [(name, None, sfreq) for name in decoders for sfreq in (160, 500)]
    cases += [("eegnet, 64 channels", tta, 160) for tta in METHODS]
    rows = []
    for name, tta, sfreq in cases:
        decided, busy = latencies(decoders[name], tta, sfreq, args.windows, clock).T
        shares = [np.median(decided), *np.percentile([decided, busy], 99, axis=1)]
        title = name if tta is None else f"{name}, --tta {tta}"
        rows.append([title, sfreq, *(f"{seconds / HOP:.1%}" for seconds in shares)])
    header = ["Time to a decision, of a 100 ms hop", "Stream, Hz", "Median", "99th percentile"]
    print_table([*header, "99th, with the learning after it"], rows)


def detector() -> Decoder:
    """A personal detector of two commands, with as many channels as one ever has."""
    signal = 1e-5 * RNG.normal(size=(len(CAP), 16_000))
    raw = mne.io.RawArray(signal, mne.create_info(CAP, 160, "eeg"))
    raw.set_annotations(mne.Annotations(4 + 8 * np.arange(12), 4, ["left_hand", "right_hand"] * 6))
    return train_control(load("motor"), [read(raw)]).decoder


def every_output(decoder: Decoder, commands: bool, sfreq: int, args: Namespace) -> np.ndarray:
    """Time from a window's last samples until every output has it, as `mizoo stream` runs them.

    Each window is sent, although only some would be commands. A client reads the WebSocket.
    """
    clock = time.process_time if args.cpu_time else time.perf_counter
    live = LiveDecoder(decoder, CAP, sfreq, hop=None if commands else HOP, commands=commands)
    size, seconds = round(live.hop * sfreq), []
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with ExitStack() as stack, socket.socket(type=socket.SOCK_DGRAM) as slow_listener:
        slow_listener.bind(("127.0.0.1", port))
        log = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "log.jsonl"
        urls = [f"{scheme}://127.0.0.1:{port}" for scheme in ("osc", "udp", "ws")]
        flags = Namespace(send=urls, outlet="mizoo-benchmark", out=log, commands=False)
        sinks = open_outputs(flags, decoder, stack, printed=False)
        client = subprocess.Popen([sys.executable, "-c", CLIENT, urls[-1]], stdout=subprocess.PIPE)
        stack.callback(client.terminate)
        client.stdout.readline()
        for step in range(WARM_UP + args.windows):
            chunk = 10 * RNG.normal(size=(len(CAP), size))
            times = (step * size + np.arange(size)) / sfreq
            start = clock()
            for decision in live.push(chunk, times):
                pass_on(decision, sinks, commands=False)
            seconds.append(clock() - start)
            live.catch_up()
            time.sleep(0.002)  # lets the WebSocket's thread work, as the wait for samples does
    return np.array(seconds[WARM_UP:])


def outputs_table(args: Namespace) -> None:
    motor = load("motor").narrowed(classes="left_hand,right_hand,rest")
    cases = {
        "a detector, --commands": (detector(), True),
        "motor, --commands": (motor, True),
        "left-right, sliding": (load("left-right"), False),
    }
    rows = [
        [name, sfreq, *(f"{1000 * x:.1f}" for x in np.percentile(seconds, [50, 99]))]
        for name, case in cases.items()
        for sfreq in (160, 500)
        for seconds in [every_output(*case, sfreq, args)]
    ]
    print_table(["A decision with every output on, ms", "Stream, Hz", "Median", "99th"], rows)


def replay_peak(decoder: Decoder, seconds: int, folder: Path) -> str:
    path = folder / f"{seconds}_raw.fif"
    signal = 1e-5 * RNG.normal(size=(len(CAP), 160 * seconds))
    mne.io.RawArray(signal, mne.create_info(CAP, 160, "eeg")).save(path, overwrite=True)
    gc.collect()
    tracemalloc.start()
    windows = sum(1 for _ in replay(decoder, path, hop=1.0))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{peak / 1e6:.1f} MB ({windows} windows)"


def memory_table() -> None:
    decoder = full_cap_decoder("elm")
    with tempfile.TemporaryDirectory() as folder:
        _imports, *peaks = (replay_peak(decoder, seconds, Path(folder)) for seconds in (5, 60, 600))
    header = ["Peak of Python and NumPy memory", "1 minute", "10 minutes"]
    print_table(header, [["Replay of 64 channels at 160 Hz", *peaks]])


def update_table(args: Namespace) -> None:
    def update_after(n_trials: int) -> Callable[[], object]:
        net = nets.create("elm", n_chans=8, n_outputs=2, n_times=64, sfreq=64, seed=0)
        net.fit(torch.randn(30, 8, 64), torch.arange(30) % 2)
        for _ in range(n_trials // 100):
            net.partial_fit(torch.randn(100, 8, 64))
        state = {name: value.clone() for name, value in net.state_dict().items()}

        def update() -> None:
            net.load_state_dict(state)  # or the timing itself would age the model
            net.partial_fit(chunk)

        return update

    chunk = torch.randn(10, 8, 64)
    rows, labels = RNG.normal(size=(10, 8)), np.repeat([0, 1], [6, 4])
    rows[labels == 1] += 2
    editing = EditedNearestNeighbours(sampling_strategy="all", kind_sel="mode")
    peer, state = SMOTEENN(smote=SMOTE(k_neighbors=3), enn=editing), np.random.RandomState(0)
    work = {
        "early": update_after(0),
        "late": update_after(30_000),
        "ours": lambda: smote_enn(rows, labels, 1, state),
        "peer": lambda: peer.fit_resample(rows, labels),
    }
    t = compare(work, args)
    print_table(
        ["A chunk of 10 trials", "Time", "Compared with", "Its time", "Ratio"],
        [
            [
                "ELM update after 30 trials",
                t["early"],
                "after 30,000",
                t["late"],
                ratio(t["late"], t["early"]),
            ],
            ["SMOTE-ENN", t["ours"], "imbalanced-learn", t["peer"], ratio(t["peer"], t["ours"])],
        ],
    )


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--windows", type=int, default=400, help="timed for each decoder")
    options.add_argument("--outputs", action="store_true", help="only the table of every output")
    arguments = setup(options)
    mne.set_log_level("error")
    outputs_table(arguments)
    if arguments.outputs:
        sys.exit()
    print()
    latency_table(arguments)
    print()
    memory_table()
    print()
    update_table(arguments)
