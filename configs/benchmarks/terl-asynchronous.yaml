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

short:
  description: >-
    Shortened to three folds, nine channels, a log-power embedding, the convolution alone and 200
    steps. The first third of a test person's windows calibrates; the rest is decoded causally.
  data:
    eegmmidb: {channels: [FC3, FC4, C3, C1, Cz, C2, C4, CP3, CP4]}
  protocols:
    folds: {folds: 3}
  methods:
    TERL:
      sweep: {model.net_args.temporal: [conv]}
      set:
        model.net_args.embedding: shallow
        model.net_args.embedding_args:
          {n_temporal: 8, n_spatial: 16, kernel: 17, pool: 56, pool_stride: 56, dropout: 0.1}
        model.lr: 0.01
        data.augment: [{class_path: mizoo.signal.augment.Mirror}]
        data.pools: 1
        trainer.max_epochs: 2
