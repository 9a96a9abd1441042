# Every family of methods on the same splits, with schedules short enough for one CPU core.
extends: benchmarks/eegmmidb-folds
title: Every method on the same splits
description: >-
  EEGMMIDB subjects 1-18, left against right hand at 8-30 Hz, in six folds of subjects. One seed,
  and shortened training.
evaluations:
  offline: {adapt: offline}
  online: {adapt: online}
  none: {adapt: none}
  labels: {shots: 10, draw: online, draws: 10, adapt: online}
  labels and file: {shots: 10, draw: online}
methods:
  No learning: {support: ignore}
  left-right:
    config: zoo/band-tangent.left-right
    evaluations: [offline, online, none, labels and file]
    set:  # its own band and channels
      data.band: [10, 30]
      data.channels: [F5, F3, F1, Fz, F2, F4, F6, FC5, FC3, FC1, FCz, FC2, FC4, FC6,
                      T7, C5, C3, C1, Cz, C2, C4, C6, T8, CP5, CP3, CP1, CPz, CP2, CP4, CP6,
                      P5, P3, P1, Pz, P2, P4, P6]
  CSP+LDA: {config: classical/csp-lda, evaluations: &usual [offline, online, none, labels]}
  Tangent space: {config: classical/tangent-space, evaluations: *usual}
  ShallowFBCSPNet:
    config: shallow
    evaluations: *usual
    set:
      model.net_args: {kernel: 9, pool: 24, pool_stride: 5}
      data.augment: [{class_path: mizoo.signal.Mirror}]
      trainer.max_epochs: 20
  HS-CNN:
    config: hscnn/narrow-bands
    evaluations: [offline, none]
    set: {data.channels: [C3, Cz, C4], data.normalize: euclidean, trainer.max_epochs: 10}
  t-CTrans: &transformer
    config: transformers/sensorimotor
    evaluations: [offline, none]
    set: &eight-epochs
      model.net: t-ctrans
      data.sfreq: 64
      data.window: [0.5, 3.5]
      trainer.max_epochs: 8
      trainer.precision: bf16-mixed
  s-Trans: {<<: *transformer, set: {<<: *eight-epochs, model.net: s-trans}}
  t-Trans: {<<: *transformer, set: {<<: *eight-epochs, model.net: t-trans}}
  s-CTrans: {<<: *transformer, set: {<<: *eight-epochs, model.net: s-ctrans}}
  f-CTrans: {<<: *transformer, set: {<<: *eight-epochs, model.net: f-ctrans}}
  ELM:
    config: elm/irwos
    evaluations: [offline, online]
    set:
      model.net_args.weights: cumulative
      model.net_args.c: 10.0
      model.net_args.n_filters: 2
      data.normalize: euclidean
  SE-IRWOS-ELM: {config: elm/se-irwos, support: only, evaluations: labels}
  TERL:
    config: terl/model-a
    evaluations: labels
    set:
      <<: &slower {data.window: [0.5, 3.5], data.sfreq: 64}
      trainer.max_epochs: 2
      data.pools: 2
      data.episodes_per_pool: 4
      model.lr: 0.005
      model.schedule: cosine
  TERL aligned: {config: terl/aligned, evaluations: labels, set: *slower}
  EEGNet:
    config: transfer/vgg
    evaluations: offline
    set: &eegnet
      model.net: eegnet
      model.net_args: {k1: 32, momentum: 0.1}
      model.lr: 0.01
      data.batch_size: 64
      trainer.max_epochs: 12
  EEGNet + target batches: &adapted {config: transfer/control, set: *eegnet, target: true, evaluations: offline}
  EEGNet + MMD: {<<: *adapted, config: transfer/mmd}
  EEGNet + CORAL: {<<: *adapted, config: transfer/coral}
  EEGNet + pairwise: {<<: *adapted, config: transfer/pairwise}
  EEGNet + DANN: {<<: *adapted, config: transfer/adversarial}
  VGG:
    config: transfer/vgg
    evaluations: offline
    set: &brief
      <<: &small {data.channels: [C3, Cz, C4], data.window: [0.5, 2.5], data.sfreq: 64}
      trainer.max_epochs: 4
      trainer.precision: bf16-mixed
  Spectrogram CNN: {config: transfer/spectrogram-cnn, evaluations: offline, set: *brief}
  CNN-LSTM: {config: transfer/cnn-lstm, evaluations: offline, set: *brief}
  LSTM: {config: transfer/lstm, evaluations: offline, set: {<<: *brief, trainer.max_epochs: 1}}
  XGBoost:
    config: transfer/xgboost
    evaluations: offline
    set: &trees {<<: *small, model.net_args: {trees: 40, bins: 32}}
  PCA+XGBoost: {config: transfer/pca-xgboost, evaluations: offline, set: *trees}
  xDAWN+SVM:
    config: transfer/xdawn-svm
    evaluations: offline
    set: {<<: *small, model.net_args.n_filters: 3}
