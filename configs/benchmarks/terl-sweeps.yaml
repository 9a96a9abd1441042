title: TERL against K and the kernel size, on BCI Competition IV 2b
description: TERL is retrained for each K above 0. At K=0 it uses a source support; FT and DRDA are SO.
baseline: FT
plots: [terl]
data:
  2b: {dataset: BNCI2014_004}
protocols:
  loso: {split: leave-one-subject-out, data: 2b}
evaluations:
  offline: {shots: 10, draw: offline, draws: 10}
  k: {shots: [0, 5, 10, 15, 20], draw: offline, draws: 10}
methods:
  TERL:
    config: terl/model-a
    evaluations: [offline]
    sweep: {"evaluation.shots,data.shots": [5, 10, 15, 20]}
  TERL trained at K=10: {config: terl/model-a, evaluations: [k]}
  FT: {config: terl/so, finetune: {config: terl/ft}, evaluations: [k]}
  DRDA: {config: terl/drda, support: paired, evaluations: [k]}
  Kernel:
    config: terl/model-a
    evaluations: [offline]
    sweep: {model.net_args.kernel_size: [0, 5, 10, 15, 20]}
  Random kernel:
    config: terl/model-a
    evaluations: [offline]
    set: {model.net_args.kernel_init: random}
    sweep: {data.ordered: [true, false]}
    collect: [terl.kernel]

short:
  extends: null
  title: TERL's ablations and sweeps, on a reduced copy of BCI Competition IV 2b
  description: >-
    Trained as in terl-short, but in three folds of three subjects, and for 8,000 episodes or 5
    epochs. At K=0 TERL uses a source support, and FT and DRDA are SO.
  baseline: Model A
  plots: [terl]
  data:
    2b:
      recordings: $MIZOO_TEST_DATA/bciiv2b/sub-*/*-epo.fif
      classes: [left_hand, right_hand]
      band: null
      sfreq: 64
  protocols:
    thirds: {split: subject-folds, data: 2b, folds: 3}
  evaluations:
    offline: {shots: 10, draw: offline, draws: 10}
    online: {shots: 10, draw: online, draws: 10}
    k: {shots: [0, 5, 10, 15, 20], draw: offline, draws: 5}
  methods:
    Model A: &ablation
      config: terl/varied
      evaluations: [offline, online]
      set: &episodes {trainer.max_epochs: 10}
      collect: [terl.support_use]
    Basic I:
      <<: *ablation
      set: {<<: *episodes, model.net_args.kernel_size: 0, data.constraint: none}
    Basic II:
      <<: *ablation
      set: {<<: *episodes, model.net_args.kernel_size: 0}
    Model B:
      <<: *ablation
      evaluations: [online]
      set: {<<: *episodes, data.constraint: chronological}
    Prototypes:
      <<: *ablation
      set: {<<: *episodes, model.net: protonet, model.net_args: {embedding_args: {dropout: 0.5}}}
    LSTM:
      <<: *ablation
      set: {<<: *episodes, model.net_args.temporal: lstm}
    Attention:
      <<: *ablation
      set: {<<: *episodes, model.net_args.temporal: attention}
    Kernel:
      <<: *ablation
      evaluations: [offline]
      sweep: {model.net_args.kernel_size: [0, 5, 10, 15, 20]}
    Random kernel:
      config: terl/varied
      evaluations: [offline]
      set: {<<: *episodes, model.net_args.kernel_init: random}
      sweep: {data.ordered: [true, false]}
      collect: [terl.kernel]
    TERL trained at K=10: {<<: *ablation, evaluations: [k]}
    TERL:
      <<: *ablation
      evaluations: [offline]
      sweep: {"evaluation.shots,data.shots": [5, 10, 15, 20]}
    FT:
      config: terl/so
      evaluations: [k]
      set: &epochs
        trainer.max_epochs: 5
        model.lr: 0.01
        model.schedule: cosine
        data.augment: [{class_path: mizoo.signal.Mirror}]
        evaluation.draws: 1
      finetune: {config: terl/ft}
    DRDA: {config: terl/drda, support: paired, evaluations: [k], set: *epochs}
