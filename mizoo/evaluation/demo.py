"""The main job in small: decode a new person, calibrate, fine-tune, and draw the result."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mizoo.common.configs import load_config
from mizoo.common.errors import MizooError
from mizoo.common.files import atomic_file, write_text
from mizoo.decoder.decoder import Decoder
from mizoo.decoder.loading import load
from mizoo.decoder.predictions import Score, as_csv, chance_interval, prediction_columns, score
from mizoo.evaluation import plotting
from mizoo.signal.simulation import simulate_person
from mizoo.signal.trials import Trials

log = logging.getLogger(__name__)

EVENTS = {"T1": "left_hand", "T2": "right_hand"}
_MARK = ".mizoo-demo"
_LAST_TRAINING_SUBJECT = 18


def run_demo(folder: Path, subject: int | None = None) -> dict[str, Score]:
    """Learn from two runs and score the third, of a simulated person or an EEGMMIDB subject."""
    if (
        folder.exists()
        and not (folder / _MARK).exists()
        and (folder.is_file() or any(folder.iterdir()))
    ):
        raise MizooError(f"{folder} exists and is not from an earlier demo. Choose another --out.")
    write_text(folder / _MARK, "")
    runs = _simulated_runs(folder) if subject is None else _real_runs(subject)
    general = load("left-right")
    *earlier, last = (general.trials(run, EVENTS) for run in runs)
    log.info("Decoding the third run; then calibrating and fine-tuning on the first two.")
    decoders = {
        "pretrained": general,
        "calibrated": general.calibrate(earlier),
        "fine-tuned": _fine_tune(earlier),
    }
    decoders["fine-tuned"].save(folder / "my-decoder")
    probabilities = {name: decoder.probabilities(last) for name, decoder in decoders.items()}
    scores = {name: score(last.labels, p.argmax(1)) for name, p in probabilities.items()}
    table = prediction_columns(last, probabilities["fine-tuned"], general.recipe.classes)
    write_text(folder / "predictions.csv", as_csv([table]))
    title = "A simulated person" if subject is None else f"EEGMMIDB subject {subject}"
    figure = _figure(title, general, [*earlier, last], probabilities["pretrained"][:, 1], scores)
    with atomic_file(folder / "demo.png") as path:
        path.write_bytes(plotting.png(figure))
    return scores


def _simulated_runs(folder: Path) -> list[Any]:
    log.info("Simulating a new person's EEG from a head model. This is not a real recording.")
    paths = [folder / f"run{number}_raw.fif" for number in (1, 2, 3)]
    for path, raw in zip(paths, simulate_person(len(paths)), strict=True):
        raw.save(path, overwrite=True, verbose="error")  # MNE insists on the name's ending
    return paths


def _real_runs(subject: int) -> list[Any]:
    from mizoo.io.finding import find

    if subject <= _LAST_TRAINING_SUBJECT:
        log.warning(
            "The decoder was trained on subject %d. Try one above 18 for a fair test.", subject
        )
    return [entry.open(None) for entry in find(dataset="eegmmidb", subjects=[subject])]


def _fine_tune(earlier: list[Trials]) -> Decoder:
    """What `mizoo fit --config finetune` does, in Python."""
    from lightning import Trainer, seed_everything

    from mizoo.data import Split, TrialDataModule
    from mizoo.methods.finetuning import FineTuning

    config = load_config("finetune")
    seed_everything(0, verbose=False)
    method = FineTuning(pretrained="left-right", **config["model"]["init_args"])
    data = TrialDataModule(**config["data"]["init_args"])
    data.use(Split(train=earlier), method.recipe)
    quiet: dict[str, Any] = {
        "logger": False,
        "enable_checkpointing": False,
        "enable_model_summary": False,
    }
    Trainer(**config["trainer"], **quiet, devices=1, enable_progress_bar=False).fit(method, data)
    return method.to_decoder()


def _figure(
    title: str,
    decoder: Decoder,
    runs: Sequence[Trials],
    p_right: np.ndarray,
    scores: dict[str, Score],
) -> Any:
    figure, (scalp, trials, bars) = plotting.panels(1, 3, size=(4.0, 3.4))
    figure.suptitle(title)

    power = np.concatenate([run.signals.var(-1) for run in runs])
    labels, present = np.concatenate([run.labels for run in runs]), power.any(0)
    left, right = (power[labels == hand][:, present].mean(0) for hand in (0, 1))
    names = np.array(decoder.recipe.channels)[present].tolist()
    decibels = 10 * np.log10(left / right)
    plotting.scalp_map(scalp, decibels, names)
    scalp.set_xlabel(f"blue {decibels.min():+.1f} dB, red {decibels.max():+.1f} dB")
    scalp.set_title("Power, left minus right hand")

    last = runs[-1]
    for hand, name in enumerate(["left hand", "right hand"]):
        cued = last.labels == hand
        style: dict[str, Any] = {"color": plotting.COLOURS[hand], "marker": plotting.MARKERS[hand]}
        trials.scatter(last.onsets[cued], p_right[cued], label=f"cue: {name}", **style)
    trials.axhline(0.5, color="black", linewidth=1)
    trials.set(xlabel="Time (s)", ylabel="Probability of right hand", ylim=(-0.2, 1.03))
    trials.set(title="Pretrained, with no labels", yticks=np.linspace(0, 1, 5))
    trials.legend(loc="lower center", ncols=2, frameon=False)

    drawn = bars.bar(list(scores), [s.accuracy for s in scores.values()], color=plotting.COLOURS[2])
    bars.bar_label(drawn, fmt="%.2f")
    bars.axhspan(*chance_interval(len(last), 2), color="grey", alpha=0.25, linewidth=0, zorder=0)
    plotting.chance_line(bars, 0.5)
    bars.set(ylabel="Accuracy", ylim=(0, 1.08), title=f"{len(last)} unseen trials")
    return figure
