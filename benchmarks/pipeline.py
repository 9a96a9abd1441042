"""From EDF files to an EEGNet trained for 20 epochs and scored: mizoo against braindecode.

Both read imagined left and right fist from EEGMMIDB, keep 64 channels, filter to 1-40 Hz, cut
0-3 s, scale by the training set's standard deviation and train with Adam on batches of 64. The
last run of each person is the test set. Imports are not timed, and mizoo's cache starts empty.
"""

import logging
import tempfile
import warnings
from argparse import Namespace
from functools import partial
from pathlib import Path

import lightning
import mne
import numpy as np
import torch
from braindecode import EEGClassifier
from braindecode.datasets import BaseConcatDataset, RawDataset
from braindecode.models import EEGNet
from braindecode.preprocessing import Preprocessor, create_windows_from_events, preprocess
from timing import compare, eegmmidb_files, parser, print_table, ratio, setup, spread

from mizoo.data import Split, TrialDataModule
from mizoo.methods import Supervised

RUNS = [4, 8, 12]
BAND, N_TIMES, SFREQ = (1.0, 40.0), 480, 160
LR, BATCH = 3e-3, 64
MOMENTUM = 0.1  # the default of 0.01 leaves both sides' statistics unsettled in so few steps


def with_mizoo(files: list[Path], args: Namespace, seed: int) -> float:
    torch.manual_seed(seed)
    with tempfile.TemporaryDirectory() as cache:
        data = TrialDataModule(
            [str(file) for file in files],
            events="T1=left_hand,T2=right_hand",
            band=BAND,
            window=(0, N_TIMES / SFREQ),
            normalize="global",
            batch_size=BATCH,
            seed=seed,
            cache_dir=cache,
        )
        train = list(data.load())
        test = [train.pop(index) for index in range(len(train) - 1, 0, -len(RUNS))]
        data.use(Split(train, [], test))
        method = Supervised(net="eegnet", net_args={"momentum": MOMENTUM}, lr=LR)
        trainer = lightning.Trainer(
            accelerator=args.device.type,
            devices=1,
            max_epochs=args.epochs,
            logger=False,
            enable_checkpointing=False,
            enable_progress_bar=False,
            enable_model_summary=False,
        )
        trainer.fit(method, data)
        return trainer.test(method, data, verbose=False)[0]["test_accuracy"]


def with_braindecode(files: list[Path], args: Namespace, seed: int) -> float:
    torch.manual_seed(seed)
    recordings = BaseConcatDataset(
        [
            RawDataset(
                mne.io.read_raw_edf(file, preload=True),
                {"role": "test" if index % len(RUNS) == len(RUNS) - 1 else "train"},
            )
            for index, file in enumerate(files)
        ]
    )
    # The same Butterworth as ours. MNE's default FIR passes more of the slow eye movements.
    band_pass = Preprocessor("filter", l_freq=BAND[0], h_freq=BAND[1], method="iir")
    preprocess(recordings, [band_pass])
    training = recordings.split("role")["train"].datasets
    scale = np.sqrt(np.mean([each.raw.get_data().var() for each in training]))
    preprocess(recordings, [Preprocessor(lambda volts: volts / scale)])
    for each in recordings.datasets:
        each.raw.annotations.duration[:] = N_TIMES / SFREQ
    windows = create_windows_from_events(recordings, mapping={"T1": 0, "T2": 1}, preload=True)
    parts = windows.split("role")
    classifier = EEGClassifier(
        EEGNet(n_chans=64, n_outputs=2, n_times=N_TIMES, batch_norm_momentum=MOMENTUM),
        optimizer=torch.optim.Adam,
        lr=LR,
        batch_size=BATCH,
        max_epochs=args.epochs,
        iterator_train__drop_last=False,
        train_split=None,
        classes=[0, 1],
        device=args.device,
        verbose=0,
    )
    classifier.fit(parts["train"], y=None)
    return classifier.score(parts["test"], parts["test"].get_metadata()["target"])


def main() -> None:
    options = parser(__doc__, rounds=4)
    options.add_argument("--subjects", type=int, default=6, help="use subjects 1 to this")
    options.add_argument("--epochs", type=int, default=20)
    args = setup(options)
    warnings.simplefilter("ignore")
    mne.set_log_level("ERROR")
    logging.disable(logging.WARNING)
    files = [file for n in range(args.subjects) for file in eegmmidb_files(n + 1, RUNS)]
    pipelines = {"mizoo": with_mizoo, "braindecode": with_braindecode}
    accuracies: dict[str, list[float]] = {name: [] for name in pipelines}

    def run(name: str) -> None:
        accuracies[name].append(pipelines[name](files, args, seed=len(accuracies[name])))

    for pipeline in pipelines.values():  # both sides import more on first use
        pipeline(files[: len(RUNS)], Namespace(**vars(args) | {"epochs": 1}), seed=0)
    times = compare({name: partial(run, name) for name in pipelines}, args, warm_up=False)
    print_table(
        [f"{len(files)} files, {args.epochs} epochs", "Time", "Speed-up", "Test accuracy"],
        (
            [name, times[name], ratio(times["braindecode"], times[name]), spread(accuracies[name])]
            for name in pipelines
        ),
    )


if __name__ == "__main__":
    main()
