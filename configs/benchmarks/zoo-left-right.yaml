title: The left-right decoder on unseen people
description: >-
  Six folds of EEGMMIDB by subject, and the reduced copy of BCI Competition IV 2b, which is never
  trained on. Each file is decoded alone.
baseline: No learning
data:
  eegmmidb: {dataset: eegmmidb, subjects: 1-18, runs: [4, 8, 12], classes: [left_hand, right_hand]}
  2b: {recordings: $MIZOO_TEST_DATA/bciiv2b/sub-*/*-epo.fif, classes: [left_hand, right_hand]}
protocols:
  folds: {split: subject-folds, data: eegmmidb, folds: 6}
  2b: {split: cross-dataset, train: eegmmidb, data: 2b}
evaluations:
  offline: {adapt: offline}
  online: {adapt: online}
  none: {adapt: none}
  21 channels:
    channels: [FC5, FC3, FC1, FCz, FC2, FC4, FC6, C5, C3, C1, Cz, C2, C4, C6,
               CP5, CP3, CP1, CPz, CP2, CP4, CP6]
  11 channels: {channels: [F3, Fz, F4, T7, C3, Cz, C4, T8, P3, Pz, P4]}
  8 channels: {channels: [F3, F4, C3, Cz, C4, P3, Pz, P4]}
  3 channels: {channels: [C3, Cz, C4]}
  2 channels: {channels: [C3, C4]}
  no C3 or C4: {channels: [CP3, Cz, CP4]}
  labels: {shots: [7, 10], draw: online, draws: 1}
methods:
  No learning:
    config: classical/lateral-power
    evaluations: [offline, online, none]
  left-right:
    config: zoo/band-tangent.left-right
    evaluations: [offline, online, none, labels]
  Fewer channels:
    config: zoo/band-tangent.left-right
    protocols: [folds]
    evaluations: [21 channels, 11 channels, 8 channels, 3 channels, 2 channels, no C3 or C4]
  Labels ignored:
    config: zoo/band-tangent.left-right
    support: ignore
    evaluations: [labels]
  Fine-tuned:
    config: zoo/band-tangent.left-right
    finetune: {config: finetune}
    evaluations: [labels]
  Awkward files:  # adds columns to results.csv
    config: zoo/band-tangent.left-right
    protocols: [folds]
    evaluations: [offline]
    collect: [general.stress]
