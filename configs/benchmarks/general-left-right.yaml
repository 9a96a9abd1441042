# The left-right decoder on unseen people, with fewer channels, a few labels and awkward files.
title: The left-right decoder on unseen people
description: >-
  Six folds of EEGMMIDB by subject, and the reduced copy of BCI Competition IV 2b, which is never
  trained on. Each file is decoded alone. results.csv has columns for awkward files and short trials.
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
  8 channels: {channels: [F3, F4, C3, Cz, C4, P3, Pz, P4]}
  3 channels: {channels: [C3, Cz, C4]}
  labels: {shots: [10], draw: online, draws: 1}
methods:
  No learning:
    config: classical/lateral-power
    evaluations: [offline]
  left-right:
    config: zoo/band-tangent.left-right-v3
    evaluations: [offline, online]
    collect: [keep.decoder]
  left-right-v2:
    config: zoo/band-tangent.left-right-v2
    evaluations: [offline, online]
  Other uses:
    config: zoo/band-tangent.left-right-v3
    protocols: [folds]
    collect: [general.stress, general.lengths]
  Labels ignored:
    config: zoo/band-tangent.left-right-v3
    protocols: [folds]
    evaluations: [labels]
    support: ignore
  Fine-tuned:
    config: zoo/band-tangent.left-right-v3
    protocols: [folds]
    evaluations: [labels]
    finetune: finetune
