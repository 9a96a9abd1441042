title: A new person from K labelled trials, on BCI Competition IV 2b
description: TERL (Huang et al. 2023), its baselines and its ablations, at the published length.
baseline: SO
plots: [terl]
data:
  2b: {dataset: BNCI2014_004}
protocols:
  loso: {split: leave-one-subject-out, data: 2b}
evaluations:
  offline: {shots: 10, draw: offline, draws: 10}
  online: {shots: 10, draw: online, draws: 10, adapt: online}
methods:
  No learning:
    config: classical/lateral-power
    support: ignore
    set: {data.window: [0.5, 3.5], data.normalize: euclidean}
  Few: {config: terl/few, support: only}
  SO: {config: terl/so, support: ignore}
  Combine: {config: terl/combine, support: pooled}
  FT: {config: terl/so, finetune: {config: terl/ft}}
  DDAN: {config: terl/ddan, support: paired}
  DRDA: {config: terl/drda, support: paired}
  Basic I: {config: terl/basic-1}
  Basic II: {config: terl/basic-2, collect: [terl.support_use]}
  Model A: {config: terl/model-a, collect: [terl.support_use]}
  Model A, varied: {config: terl/varied, collect: [terl.support_use]}
  Model B: {config: terl/model-b, evaluations: [online]}
  Prototypes: {config: terl/protonet, collect: [terl.support_use]}
  LSTM: {config: terl/lstm}
  Attention: {config: terl/attention}
  Log power: {config: terl/log-power, collect: [terl.support_use]}
  Aligned: {config: terl/aligned, collect: [terl.support_use]}
  Aligned EEGNet: {config: terl/aligned-eegnet, collect: [terl.support_use]}

short:
  extends: null
  title: A new person from K labelled trials, on a reduced copy of BCI Competition IV 2b
  description: >-
    The copy holds 7-25 Hz; we use 0-4 s at 64 Hz. Relation networks see 15,200 episodes, eight a
    step, of mirrored people with random channel gains, and have an auxiliary loss ("plain": neither).
    The baselines train on mirrored trials for 20 epochs (Few: 100), with ten draws of the support.
    Those that train on source and support together get 10 epochs and one draw.
  baseline: Few
  plots: [terl]
  data:
    2b:
      recordings: $MIZOO_TEST_DATA/bciiv2b/sub-*/*-epo.fif
      classes: [left_hand, right_hand]
      band: null
      sfreq: 64
  protocols:
    loso: {split: leave-one-subject-out, data: 2b}
  evaluations:
    offline: {shots: 10, draw: offline, draws: 10}
    online: {shots: 10, draw: online, draws: 10, adapt: online}
  methods:
    Model A, varied: {config: terl/varied, collect: [terl.support_use, terl.kernel]}
    Few:
      config: terl/few
      support: only
      set: &fast {model.lr: 0.01, model.schedule: cosine}
    Few, mirrored:
      config: terl/few
      support: only
      set: &mirrored {<<: *fast, data.augment: [{class_path: mizoo.signal.Mirror}]}
    SO:
      config: terl/so
      support: ignore
      set: &source {<<: *mirrored, trainer.max_epochs: 20}
    FT: {config: terl/so, set: *source, finetune: {config: terl/ft}}
    Combine:
      config: terl/combine
      support: pooled
      set: &once {<<: *mirrored, trainer.max_epochs: 10, evaluation.draws: 1}
    DDAN: {config: terl/ddan, support: paired, set: *once}
    DRDA: {config: terl/drda, support: paired, set: *once}
    No learning:
      config: classical/lateral-power
      support: ignore
      set: {data.window: [0.5, 3.5], data.normalize: euclidean}
    Model A, plain:
      config: terl/varied
      set: {data.augment: [], model.auxiliary_weight: 0.0, model.net_args.embedding_args.dropout: 0.25}
      collect: [terl.support_use]
    Basic II:
      config: terl/varied
      set: {model.net_args.kernel_size: 0}
      collect: [terl.support_use]
    Log power: {config: terl/log-power, collect: [terl.support_use]}
    Aligned: {config: terl/aligned, collect: [terl.support_use]}
    Aligned EEGNet: {config: terl/aligned-eegnet, collect: [terl.support_use]}
