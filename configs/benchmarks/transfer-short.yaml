# The transfer table on BCI IV 2b, cut down for a CPU.
# The whole grid is benchmarks/transfer.
title: Cross-subject transfer on BCI IV 2b, shortened
description: >-
  Leave one subject out, one repeat, 64 Hz. The CNN sees 0.5-2.5 s and trains for 126 steps of 32
  trials in bf16. EEGNet sees 0.5-4 s and trains for 225 steps of 64, or 600 with mirroring.
  CSP sees 0.5-3 s.
baseline: No learning
plots: [transfer]
data:
  2b: {recordings: $MIZOO_TEST_DATA/bciiv2b/sub-*/*-epo.fif, band: null, sfreq: 64, window: [0.5, 2.5]}
protocols:
  loso: {split: leave-one-subject-out, data: 2b}
evaluations:
  offline: {adapt: offline}
  online: {adapt: online}
  calibrated: {unlabelled: 40}
  inductive: {adapt: none}
methods:
  No learning: {config: classical/lateral-power, evaluations: [offline], set: {data.window: [0.5, 3.5]}}

  EA+EEGNet:
    config: transfer/vgg
    set: &eegnet
      model.net: eegnet
      model.net_args: {k1: 32, momentum: 0.1}
      model.lr: 0.01
      data.window: [0.5, 4.0]
      data.batch_size: 64
      trainer.max_epochs: 9
      trainer.limit_train_batches: 25
  EEGNet: {config: transfer/vgg, evaluations: [offline], set: {<<: *eegnet, data.normalize: global}}
  EA+EEGNet+last: {config: transfer/vgg, evaluations: [offline], set: *eegnet, use: last}
  EA+EEGNet+control: &adapted {config: transfer/control, evaluations: [offline], set: *eegnet, target: true}
  EA+EEGNet+MMD: {<<: *adapted, config: transfer/mmd}
  EA+EEGNet+CORAL: {<<: *adapted, config: transfer/coral}
  EA+EEGNet+pairwise: {<<: *adapted, config: transfer/pairwise}
  EA+EEGNet+adversarial: {<<: *adapted, config: transfer/adversarial}

  EA+band-tangent: {config: band-tangent, evaluations: [offline], set: {data.window: [0.5, 4.0], model.net_args.mirror: [1, 0]}}
  EA+EEGNet+mirror:
    config: eegnet
    evaluations: [offline]
    set:
      <<: &longer {model.net_args.k1: 32, model.lr: 0.01, data.window: [0.5, 4.0], trainer.max_epochs: 8}
      data.augment: [{class_path: mizoo.signal.Mirror}, {class_path: mizoo.signal.TimeShift}]
  EA+EEGNet+mirror+information: {<<: *adapted, config: transfer/information, set: *longer}

  EA+CNN: &cnn
    config: transfer/vgg
    evaluations: [offline]
    set: &brief {trainer.max_epochs: 9, trainer.limit_train_batches: 14, trainer.precision: bf16-mixed}
    collect: [transfer.features]
  CNN: {<<: *cnn, set: {<<: *brief, data.normalize: global}}
  EA+CNN+last: {<<: *cnn, use: last, collect: []}
  EA+CNN+control: {<<: *adapted, set: *brief}
  EA+CNN+MMD: {<<: *cnn, config: transfer/mmd, target: true}
  EA+CNN+CORAL: {<<: *adapted, config: transfer/coral, set: *brief}

  EA+CSP-LDA: {config: classical/csp-lda, evaluations: [offline], set: {data.window: [0.5, 3.0]}}
  CSP-LDA: {config: classical/csp-lda, evaluations: [offline], set: {data.window: [0.5, 3.0], data.normalize: global}}
