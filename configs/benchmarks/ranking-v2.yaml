# Each network with and without a teacher, all trained alike. It also scores the zoo's networks.
title: Every network on the same splits, with equal training
description: >-
  Imagined left against right hand. Six folds of EEGMMIDB subjects 1-18, and the reduced copy of BCI
  Competition IV 2b, which is never trained on. Each file is decoded alone.
baseline: No learning
repeats: 3
data:
  eegmmidb: {dataset: eegmmidb, subjects: 1-18, runs: [4, 8, 12], classes: [left_hand, right_hand]}
  2b: {recordings: $MIZOO_TEST_DATA/bciiv2b/sub-*/*-epo.fif, classes: [left_hand, right_hand]}
protocols:
  folds: {split: subject-folds, data: eegmmidb, folds: 6}
  2b: {split: cross-dataset, train: eegmmidb, data: 2b}
evaluations:
  offline: {adapt: offline}
  online: {adapt: online}
  3 channels: {channels: [C3, Cz, C4]}
methods:
  No learning:
    config: classical/lateral-power
    repeats: 1
    set: {data.channels: [C3, Cz, C4], data.sfreq: 80}
    evaluations: [offline, online]
  CSP+LDA:
    config: classical/csp-lda
    repeats: 1
    protocols: [folds]
    evaluations: [offline, online]
    set: {data.channels: sensorimotor, data.window: [0.5, 4.0], data.sfreq: 80}

  # Rows that name the same config share their fits.
  EEGNet:
    config: zoo/eegnet.left-right-v2
    <<: &card {evaluations: [offline], collect: [keep.decoder]}
  CTNet: {config: zoo/ctnet.left-right, <<: *card}
  t-CTrans: {config: zoo/t-ctrans.left-right-v2, <<: *card}
  f-CTrans: {config: zoo/f-ctrans.left-right-v2, <<: *card}
  s-CTrans: {config: zoo/s-ctrans.left-right-v2, <<: *card}
  t-Trans: {config: zoo/t-trans.left-right-v2, <<: *card}
  s-Trans: {config: zoo/s-trans.left-right-v2, <<: *card}
  EEGNet + MMD: {config: zoo/eegnet.mmd-v2, <<: *card}
  EEGNet + CORAL: {config: zoo/eegnet.coral-v2, <<: *card}
  EEGNet + MCC:  # trains on the test people's unlabelled trials
    config: zoo/eegnet.mmd-v2
    protocols: [folds]
    evaluations: [offline]
    target: true
    set: {model.loss: mcc}

  EEGNet given less:
    config: zoo/eegnet.left-right-v2
    <<: &less {protocols: [folds], evaluations: [online, 3 channels]}
  CTNet given less: {config: zoo/ctnet.left-right, <<: *less}
  t-CTrans given less: {config: zoo/t-ctrans.left-right-v2, <<: *less}
  f-CTrans given less: {config: zoo/f-ctrans.left-right-v2, <<: *less}
  s-CTrans given less: {config: zoo/s-ctrans.left-right-v2, <<: *less}
  t-Trans given less: {config: zoo/t-trans.left-right-v2, <<: *less}
  s-Trans given less: {config: zoo/s-trans.left-right-v2, <<: *less}
  EEGNet + MMD given less: {config: zoo/eegnet.mmd-v2, <<: *less}
  EEGNet + CORAL given less: {config: zoo/eegnet.coral-v2, <<: *less}

  EEGNet untaught:
    config: zoo/eegnet.left-right-v2
    <<: &untaught
      protocols: [folds]
      evaluations: [offline]
      set:  # as in `strong`
        model.teacher: null
        model.refit: null
        data.augment:
          - class_path: mizoo.signal.Mirror
          - class_path: mizoo.signal.augment.batch.SignFlip
          - {class_path: mizoo.signal.TimeShift, init_args: {seconds: 1.75}}
          - class_path: mizoo.signal.augment.montages.SwapHeadsets
  CTNet untaught: {config: zoo/ctnet.left-right, <<: *untaught}
  t-CTrans untaught: {config: zoo/t-ctrans.left-right-v2, <<: *untaught}
  f-CTrans untaught: {config: zoo/f-ctrans.left-right-v2, <<: *untaught}
  s-CTrans untaught: {config: zoo/s-ctrans.left-right-v2, <<: *untaught}
  t-Trans untaught: {config: zoo/t-trans.left-right-v2, <<: *untaught}
  s-Trans untaught: {config: zoo/s-trans.left-right-v2, <<: *untaught}
