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
  none: {adapt: none}
  11 channels: {channels: [F3, Fz, F4, T7, C3, Cz, C4, T8, P3, Pz, P4]}
  8 channels: {channels: [F3, F4, C3, Cz, C4, P3, Pz, P4]}
  3 channels: {channels: [C3, Cz, C4]}
  labels: {shots: [10, 20], draw: online, draws: 1}
methods:
  imagery-rest:
    config: zoo/band-tangent.imagery-rest
  Labels ignored:
    config: zoo/band-tangent.imagery-rest
    support: ignore
    evaluations: [labels]
  Fine-tuned:
    config: zoo/band-tangent.imagery-rest
    finetune: {config: finetune}
    evaluations: [labels]
  Awkward files:  # adds columns to results.csv
    config: zoo/band-tangent.imagery-rest
    protocols: [folds]
    evaluations: [offline]
    collect: [general.stress]
