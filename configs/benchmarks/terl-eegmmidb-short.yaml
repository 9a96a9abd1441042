extends: benchmarks/terl-eegmmidb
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
