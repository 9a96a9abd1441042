# TERL and its baselines, on the folds of EEGMMIDB.
extends: benchmarks/eegmmidb-folds
title: A new person from K labelled trials, on EEGMMIDB
description: Each person has 45 trials, so K=10 leaves at most 25 to score.
plots: [terl]
evaluations:
  offline: {shots: 10, draw: offline, draws: 10}
  online: {shots: 10, draw: online, draws: 10, adapt: online}
methods:
  No learning: {support: ignore}
  Few: {config: terl/few, support: only}
  SO: {config: terl/so, support: ignore}
  Combine: {config: terl/combine, support: pooled}
  FT: {config: terl/so, finetune: {config: terl/ft}}
  DDAN: {config: terl/ddan, support: paired}
  DRDA: {config: terl/drda, support: paired}
  Basic I: {config: terl/basic-1}
  Basic II: {config: terl/basic-2}
  Model A: {config: terl/model-a}
  Model A, varied: {config: terl/varied}
  Model B: {config: terl/model-b, evaluations: [online]}
  Prototypes: {config: terl/protonet}
  Aligned: {config: terl/aligned, set: {data.sfreq: 64, data.window: [0.5, 3.5]}}

short:
  description: >-
    Shortened. 0.5-3.5 s at 64 Hz. Relation networks train as terl/varied for 8,000 episodes, the
    baselines on mirrored trials for 10 epochs (Few: 100, not mirrored). Ten draws of the support,
    or one for a method that trains on it.
  data:
    eegmmidb: {window: [0.5, 3.5], sfreq: 64}
  methods:
    Few:
      set: &fast {evaluation.draws: 1, model.lr: 0.01, model.schedule: cosine}
    SO:
      set: &source
        trainer.max_epochs: 10
        model.lr: 0.01
        model.schedule: cosine
        data.augment: [{class_path: mizoo.signal.Mirror}]
    Combine: &once {set: {<<: *source, evaluation.draws: 1}}
    FT: *once
    DDAN: *once
    DRDA: *once
    Model A, varied:
      set: &episodes {trainer.max_epochs: 10}
    Basic II:
      config: terl/varied
      set: {<<: *episodes, model.net_args.kernel_size: 0}
    Prototypes:
      config: terl/varied
      set: {<<: *episodes, model.net: protonet, model.net_args: {embedding_args: {dropout: 0.5}}}
    Basic I:
      config: terl/varied
      set: {<<: *episodes, model.net_args.kernel_size: 0, data.constraint: none}
    Model B:
      config: terl/varied
      set: {<<: *episodes, data.constraint: chronological}
    Model A: null
