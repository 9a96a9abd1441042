"""Leave-one-subject-out CSP+LDA, from EDF files to scores: mizoo against MOABB with pyRiemann.

Both decode imagined left against right fist in EEGMMIDB, at 8-30 Hz and 0.5-3.5 s, with four
spatial filters and no alignment. Imports are not timed, caches start empty, and no report is drawn.
"""

import logging
import tempfile
import warnings
from functools import partial

import mne
import pandas as pd
from moabb.datasets import PhysionetMI
from moabb.evaluations import CrossSubjectEvaluation
from moabb.paradigms import LeftRightImagery
from pyriemann.estimation import Covariances
from pyriemann.spatialfilters import CSP
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import make_pipeline
from timing import compare, parser, print_table, ratio, setup

from mizoo.evaluation.benchmark.runner import run_benchmark
from mizoo.io.channels.names import SENSORIMOTOR

MONTAGES = {3: ["C3", "Cz", "C4"], 22: [*SENSORIMOTOR, "Fz"], 64: None}


def with_mizoo(subjects: list[int], channels: list[str] | None) -> float:
    with tempfile.TemporaryDirectory() as folder:
        data = {"dataset": "eegmmidb", "subjects": subjects, "runs": [4, 8, 12]}
        data |= {"channels": channels, "normalize": "none", "cache_dir": f"{folder}/cache"}
        benchmark = {
            "data": {"people": data},
            "protocols": {"unseen": {"split": "leave-one-subject-out", "data": "people"}},
            "methods": {"CSP": {"config": "classical/csp-lda"}},
        }
        run_benchmark(benchmark, f"{folder}/results", report=False)
        return pd.read_csv(f"{folder}/results/results.csv")["auc"].mean()


def with_moabb(subjects: list[int], channels: list[str] | None) -> float:
    dataset = PhysionetMI()
    dataset.subject_list = subjects
    paradigm = LeftRightImagery(fmin=8, fmax=30, tmin=0.5, tmax=3.5, channels=channels)
    lda = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")
    with tempfile.TemporaryDirectory() as folder:
        evaluation = CrossSubjectEvaluation(paradigm=paradigm, datasets=[dataset], hdf5_path=folder)
        results = evaluation.process({"CSP": make_pipeline(Covariances(), CSP(4), lda)})
    return results["score"].mean()


def main() -> None:
    options = parser(__doc__, rounds=3)
    options.add_argument("--subjects", type=int, nargs="+", default=[1, 2, 3, 4, 5, 15])
    options.add_argument("--channels", type=int, nargs="+", default=[*MONTAGES], choices=MONTAGES)
    args = setup(options)
    warnings.simplefilter("ignore")
    mne.set_log_level("ERROR")
    logging.disable(logging.WARNING)
    sides, scores = {"mizoo": with_mizoo, "MOABB": with_moabb}, {}
    for side in sides.values():  # both import more on first use
        side(args.subjects[:2], MONTAGES[3])

    def run(name: str, n_chans: int) -> None:
        scores[name] = sides[name](args.subjects, MONTAGES[n_chans])

    def row(n_chans: int) -> list[object]:
        work = {name: partial(run, name, n_chans) for name in sides}
        ours, theirs = compare(work, args, warm_up=False).values()
        aucs = " / ".join(f"{scores[name]:.3f}" for name in sides)
        return [n_chans, ours, theirs, ratio(theirs, ours), aucs]

    header = [f"Channels, {len(args.subjects)} subjects", *sides, "Speed-up", "AUC"]
    print_table(header, map(row, args.channels))


if __name__ == "__main__":
    main()
