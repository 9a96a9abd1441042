"""Write a small sample of each format that mizoo stores, for later releases to open.

On the commit that is released, run: python -m tests.released.samples NAME
"""

import json
import os
import shutil
import sys
import tempfile
from pathlib import Path

import mizoo
from tests.released.answers import SPARSE, recording
from tests.released.surface import printed

GENERAL, CLASSES = "band-tangent.left-right-v2", ("left_hand", "right_hand")
BENCHMARK = f"""\
data:
  mine: {{recordings: "sub-*_raw.fif"}}
protocols:
  unseen: {{split: leave-one-subject-out, data: mine}}
methods:
  CSP: {{config: classical/csp-lda}}
  Zoo: {{decoder: {GENERAL}}}
"""
AUDIT = ("audit", GENERAL, "sub-1_raw.fif", "--json")
STREAM = ("stream", GENERAL, "--replay", "sub-1_raw.fif", "--json")


def person(seed):
    return recording(CLASSES, 12, channels=SPARSE, seed=seed)


def write_recordings():
    for subject in (1, 2):
        person(subject).save(f"sub-{subject}_raw.fif", verbose="error")


def answers(decoder):
    """What a stored Decoder says of a new recording, in the two modes that read all it stores."""
    tables = {mode: decoder.predict(person(3), adapt=mode) for mode in ("online", "none")}
    return {mode: table.p_left_hand.round(5).tolist() for mode, table in tables.items()}


def onnx_interface(path, decoder=GENERAL, *options):
    import onnx

    printed("export", decoder, "--onnx", str(path), *options)
    model = onnx.load(path)
    return {
        "metadata": {entry.key: entry.value for entry in model.metadata_props},
        "inputs": [entry.name for entry in model.graph.input],
        "outputs": [entry.name for entry in model.graph.output],
    }


def practise(out, seed):
    """Do a session of four trials, and return it."""
    from mizoo.io import read
    from mizoo.online.practice import Practice
    from mizoo.online.practice.stand_ins import ReplayedPerson

    decoder = mizoo.load(GENERAL)
    source = ReplayedPerson(read(person(seed)), decoder, real_time=False)
    with Practice(decoder, source, out, trials=4, seed=0) as practice:
        practice.go("trials")
        practice.resume()
        for chunk in source:
            practice.receive(chunk)
            if cue := practice.cue:
                practice.drawn(cue["number"], source.now())
            if practice.screen == "result":
                return practice


def write_samples(out):
    from lightning import Trainer

    from mizoo.data import TrialDataModule
    from mizoo.evaluation import run_benchmark
    from mizoo.methods import Supervised

    def write(name, data):
        (out / name).write_text(json.dumps(data) + "\n")

    write_recordings()
    mizoo.load("eegnet.left-right-v2").calibrate(person(1)).save(out / "calibrated")
    trainer = Trainer(max_epochs=1, logger=False, enable_checkpointing=False)
    trainer.fit(Supervised(net="eegnet"), TrialDataModule("sub-1_raw.fif"))
    trainer.save_checkpoint(out / "fitted.ckpt")
    practise(out / "practice", seed=1)
    decoders = {name: mizoo.load(out / name) for name in ("calibrated", "practice/decoder")}
    decoders["fitted.ckpt"] = Supervised.load_from_checkpoint(out / "fitted.ckpt").to_decoder()
    write("decoders.json", {name: answers(decoder) for name, decoder in decoders.items()})

    Path("benchmark.yaml").write_text(BENCHMARK)
    results = run_benchmark("benchmark.yaml", "results", report=False)
    shutil.copytree(
        "results", out / "results", ignore=shutil.ignore_patterns("locks", "*.md", "*.csv")
    )
    write("scores.json", results.scores[["method", "subject", "accuracy"]].to_dict("list"))
    write("verdict.json", json.loads(printed(*AUDIT)))
    (out / "stream.jsonl").write_text(printed(*STREAM))
    write("onnx.json", onnx_interface("graph.onnx"))


if __name__ == "__main__":
    folder = Path(__file__).resolve().parent / sys.argv[1]
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        write_samples(folder)
