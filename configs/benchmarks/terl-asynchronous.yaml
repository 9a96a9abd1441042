title: TERL without cues, on EEGMMIDB
description: >-
  The first third of a test person's windows calibrates; the rest is decoded causally. `accuracy`
  is that of the three classes on windows cut at the cues, with the source support.
plots: [terl]
data:
  eegmmidb:
    dataset: eegmmidb
    subjects: 1-18
    runs: [4, 8, 12]
    classes: [left_hand, right_hand, rest]
    channels: sensorimotor
protocols:
  folds: {split: subject-folds, data: eegmmidb, folds: 6}
methods:
  TERL:
    config: terl/asynchronous
    sweep: {model.net_args.temporal: [conv, lstm, attention]}
    collect: [terl.asynchronous]
