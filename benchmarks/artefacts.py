"""What one fault in each recording costs the other trials, under each way to align.

Needs the real recordings in $MIZOO_TEST_DATA. `--rivals` adds plain alignment, pyRiemann's potato
and, if meegkit is installed, artefact subspace reconstruction.
"""

import argparse
import importlib.util
import logging
import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
from timing import print_table

import mizoo
from mizoo.io import Recording, read
from mizoo.signal import Trials
from mizoo.signal.screening import Limits

LABS = {
    "eegmmidb": ("mne_data/**/S*R0[48].edf", "T1=left_hand,T2=right_hand"),
    "2b": ("bciiv2b/*/*ses-4-epo.fif", None),
    "openbci": ("openbci-more/*/*run-[34].edf", "OVTK_GDF_Right=imagery,OVTK_GDF_Tongue=rest"),
}
FAULTS = ["none", "burst", "burst on all", "pop", "rail", "dies", "turns noisy", "left out"]
VICTIM = 7
UNLIMITED = Limits(artefact=1e30, flat=1e30, step=1e30)
Decode = Callable[[mizoo.Decoder, Trials], np.ndarray]


def spoiled(recording: Recording, x: np.ndarray, cue: np.ndarray, fault: str) -> Recording:
    """Put a fault on C3, 2 s into one trial or from the middle of the recording on."""
    x, row, second = x.copy(), recording.channels.index("C3"), round(recording.sfreq)
    start, size = round((cue[1] + 2) * recording.sfreq), x.std(-1).mean(0)[:, None]
    moment, rng = x[int(cue[0]), :, start : start + second], np.random.default_rng(0)
    later = x[len(x) // 2 :, row] if len(x) > 1 else x[:, row, x.shape[-1] // 2 :]
    if fault.startswith("burst"):
        rows = slice(None) if fault == "burst on all" else row
        moment[rows] += (20 * size * rng.normal(size=moment.shape))[rows]
    elif fault == "pop":
        moment[row] += 1000 * np.exp(-10 * np.arange(second) / second)
    elif fault == "rail":
        moment[row, 0] = 187_500
    elif fault == "dies":
        later[:] = 0
    elif fault == "turns noisy":
        later += 10 * size[row] * rng.normal(size=later.shape)
    elif fault == "left out":
        x[:, row] = 0
    return replace(recording, _microvolts=lambda rows, first, last: x[:, rows, first:last])


def plain(decoder: mizoo.Decoder, trials: Trials) -> np.ndarray:
    decoder = decoder.copy()
    decoder.policy = replace(decoder.policy, limits=UNLIMITED)
    return decoder.probabilities(trials)


def potato(decoder: mizoo.Decoder, trials: Trials) -> np.ndarray:
    from pyriemann.artifact_detection import Potato
    from pyriemann.estimation import Covariances

    matrices = Covariances("oas").transform(trials.signals[:, trials.signals.any((0, 2))])
    inside = Potato().fit(matrices).predict(matrices)
    return plain(decoder, replace(trials, flags=[() if kept else ("bad",) for kept in inside]))


def subspace(decoder: mizoo.Decoder, trials: Trials) -> np.ndarray:
    from meegkit.asr import ASR

    signals, used = trials.signals.copy(), trials.signals.any((0, 2))
    cleaner, joined = ASR(sfreq=decoder.recipe.sfreq, cutoff=20), np.hstack(signals[:, used])
    cleaner.fit(joined.astype(float))
    step = round(decoder.recipe.sfreq / 2)
    pieces = np.split(joined.astype(float), range(step, joined.shape[1], step), axis=1)
    cleaned = np.hstack([cleaner.transform(piece) for piece in pieces]).real
    signals[:, used] = np.split(cleaned, len(signals), axis=1)
    return plain(decoder, replace(trials, signals=signals))


def rows(args: argparse.Namespace, ways: dict[str, Decode]) -> Iterator[list[str]]:
    pattern, events = LABS[args.lab]
    decoder = mizoo.load(args.decoder)
    recordings = [read(p) for p in sorted(Path(os.environ["MIZOO_TEST_DATA"]).glob(pattern))]
    intact = [(r, r.samples(), decoder.trials(r, events).cues[VICTIM]) for r in recordings]
    for fault in args.faults:
        cut = [decoder.trials(spoiled(*each, fault), events) for each in intact]
        hits = (
            [np.delete(decode(decoder, t).argmax(1) == t.labels, VICTIM) for t in cut]
            for decode in ways.values()
        )
        yield [fault, *(f"{np.concatenate(found).mean():.3f}" for found in hits)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--decoder", default="left-right")
    parser.add_argument("--lab", choices=LABS, default="eegmmidb")
    parser.add_argument("--faults", choices=FAULTS, nargs="+", default=FAULTS)
    parser.add_argument("--adapt", nargs="*", default=["offline", "online"])
    parser.add_argument("--rivals", action="store_true")
    args = parser.parse_args()
    logging.disable(logging.WARNING)
    torch.set_num_threads(1)
    ways: dict[str, Decode] = {m: lambda d, t, m=m: d.probabilities(t, m) for m in args.adapt}
    if args.rivals:
        ways |= {"plain": plain, "potato": potato}
        ways |= {"ASR": subspace} if importlib.util.find_spec("meegkit") else {}
    print_table(["Fault", *ways], rows(args, ways))


if __name__ == "__main__":
    main()
