# The imagery-rest decoder on unseen people, on two headsets.
title: The imagery-rest decoder on unseen people
description: >-
  Six folds of EEGMMIDB by subject, and each of two OpenBCI users left out in turn.
  Each file is decoded alone.
data:
  eegmmidb:
    dataset: eegmmidb
    subjects: 1-18
    runs: [4, 8, 12]
    events: {left_hand: imagery, right_hand: imagery}
  openbci:
    recordings: $MIZOO_TEST_DATA/openbci/sub-*/*run-[1-4].edf
    events: {OVTK_GDF_Right: imagery, OVTK_GDF_Tongue: rest}
    extra:  # replaces the config's, which holds both OpenBCI users
      - dataset: eegmmidb
        subjects: 1-18
        runs: [3, 4, 7, 8, 11, 12]
        events: {left_hand: imagery, right_hand: imagery}
protocols:
  folds: {split: subject-folds, data: eegmmidb, folds: 6}
  left out: {split: leave-one-subject-out, data: openbci}
evaluations:
  offline: {adapt: offline}
  online: {adapt: online}
methods:
  imagery-rest:
    config: zoo/band-tangent.imagery-rest-v3
    collect: [keep.decoder]
  imagery-rest-v2:
    config: zoo/band-tangent.imagery-rest-v2
