# The five-class decoder on unseen people, whole and narrowed to some of its classes.
title: The motor decoder on unseen people
description: >-
  Six folds of EEGMMIDB by subject. Each file is decoded alone, and half of its trials are rest.
  results.csv has columns for the decoder narrowed by --classes.
data:
  eegmmidb:
    dataset: eegmmidb
    subjects: 1-18
    runs: [4, 6, 8, 12]
    classes: [left_hand, right_hand, both_hands, feet, rest]
protocols:
  folds: {split: subject-folds, data: eegmmidb, folds: 6}
evaluations:
  offline: {adapt: offline}
  online: {adapt: online}
methods:
  motor:
    config: zoo/band-tangent.motor-v2
    collect: [keep.decoder, general.tasks]
  motor-v1:
    config: zoo/band-tangent.motor
