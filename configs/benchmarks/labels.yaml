# labels-openbci and labels-vr run the same on other people and classes.
title: Accuracy against the number of a person's labels
description: >-
  The networks are trained on EEGMMIDB alone. Each person's last trials are scored, and the labels
  are the latest before them.
baseline: General, calibrated
data:
  source: {dataset: eegmmidb, subjects: 1-18, runs: [4, 8, 12], classes: [left_hand, right_hand]}
  people: {recordings: $MIZOO_TEST_DATA/bciiv2b/sub-*/*-epo.fif, classes: [left_hand, right_hand]}
protocols:
  people: {split: cross-dataset, train: source, data: people}
evaluations:
  none: {last: 240}
  labels: {last: 240, shots: [5, 20, 60, 180]}
methods:
  General, calibrated: {decoder: left-right}
  General, fine-tuned: {decoder: left-right, finetune: finetune, <<: &taught {evaluations: [labels]}}
  personalize:
    decoder: left-right
    learner: mizoo.evaluation.personal.personalizing.personal_decoder
    <<: *taught
  CSP+LDA:
    config: classical/csp-lda
    support: only
    set: {data.channels: [C3, Cz, C4], data.window: [0.5, 4.0], data.sfreq: 80}
    <<: *taught
  EEGNet:
    <<: &eegnet
      config: strong
      set: {model.net_args: {k1: 16, k2: 8, momentum: 0.1, dropout: 0.0}}
    evaluations: [none]
    collect: [keep.decoder]
  EEGNet, calibrated: {<<: [*eegnet, *taught]}
  EEGNet, fine-tuned: {<<: [*eegnet, *taught], finetune: finetune}
  TERL: {config: terl/pretrained, start: EEGNet, set: {data.shots: 5}}
  ELM: {config: elm/pretrained, start: EEGNet, set: {data.initial: null}}
  MMD: {<<: &paired {config: transfer/labelled, start: EEGNet, support: paired, <<: *taught}}
  CORAL: {<<: *paired, set: {model.loss: coral}}
