title: The four-class EEGNet on unseen people
description: >-
  Six folds of EEGMMIDB by subject. Three runs of each person hold left and right hand, and one holds
  both hands and feet. Each file is decoded alone.
data:
  eegmmidb:
    dataset: eegmmidb
    subjects: 1-18
    runs: [4, 6, 8, 12]
    classes: [left_hand, right_hand, both_hands, feet]
protocols:
  folds: {split: subject-folds, data: eegmmidb, folds: 6}
methods:
  CSP+LDA:
    config: classical/csp-lda
    set: {data.channels: sensorimotor, data.window: [0.5, 4.0], data.sfreq: 80}
  EEGNet: {config: zoo/eegnet.four-class-v2, collect: [keep.decoder]}
