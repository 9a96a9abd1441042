# The splits of the ranking. Extend this file and add methods to compare with it.
title: Left against right hand on EEGMMIDB, unseen people
baseline: No learning
data:
  eegmmidb:
    dataset: eegmmidb
    subjects: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18]
    runs: [4, 8, 12]
    classes: [left_hand, right_hand]
    channels: sensorimotor
    band: [8, 30]
    window: [0.5, 4.0]
    sfreq: 80
protocols:
  folds: {split: subject-folds, data: eegmmidb, folds: 6}
methods:
  No learning:
    config: classical/lateral-power
    set: {data.channels: [C3, Cz, C4], data.window: [0.5, 3.5], data.normalize: euclidean}
