title: TERL's ablations and sweeps, on a reduced copy of BCI Competition IV 2b
description: >-
  Trained as in terl-short, but for 200 steps and in three folds of three subjects. One model,
  trained at K=10, serves every K, and DRDA is left out.
baseline: Model A
plots: [terl]
data:
  2b:
    recordings: $MIZOO_TEST_DATA/bciiv2b/sub-*/*-epo.fif
    classes: [left_hand, right_hand]
    band: null
    window: [0.5, 3.5]
    sfreq: 64
protocols:
  thirds: {split: subject-folds, data: 2b, folds: 3}
evaluations:
  offline: {shots: 10, draw: offline, draws: 3}
  online: {shots: 10, draw: online, draws: 3}
  k: {shots: [0, 5, 10, 15, 20], draw: offline, draws: 1}
methods:
  TERL:
    config: terl/model-a
    evaluations: [k]
    set: &episodes
      trainer.max_epochs: 2
      data.pools: 2
      data.episodes_per_pool: 4
      model.lr: 0.005
      model.schedule: cosine
  FT:
    config: terl/so
    evaluations: [k]
    set: {trainer.max_epochs: 3, model.lr: 0.01, model.schedule: cosine}
    finetune: {config: terl/ft}
  Kernel:
    config: terl/model-a
    evaluations: [offline]
    set: *episodes
    sweep: {model.net_args.kernel_size: [0, 5, 10, 15, 20]}
  Random kernel:
    config: terl/model-a
    evaluations: [offline]
    set: {<<: *episodes, model.net_args.kernel_init: random}
    sweep: {data.ordered: [true, false]}
    collect: [terl.kernel]
  Basic I:
    config: terl/basic-1
    evaluations: [offline, online]
    set: *episodes
    collect: [terl.support_use]
  Basic II:
    config: terl/basic-2
    evaluations: [offline, online]
    set: *episodes
    collect: [terl.support_use]
  Model A:
    config: terl/model-a
    evaluations: [offline, online]
    set: *episodes
    collect: [terl.support_use]
  Model B:
    config: terl/model-b
    evaluations: [online]
    set: *episodes
    collect: [terl.support_use]
  Prototypes:
    config: terl/protonet
    evaluations: [offline, online]
    set: *episodes
    collect: [terl.support_use]
  LSTM:
    config: terl/lstm
    evaluations: [offline, online]
    set: *episodes
    collect: [terl.support_use]
  Attention:
    config: terl/attention
    evaluations: [offline, online]
    set: *episodes
    collect: [terl.support_use]
  Longer Model A:
    config: terl/model-a
    evaluations: [offline, online]
    set: {<<: *episodes, trainer.max_epochs: 12}
    collect: [terl.support_use]
