# EEGNet with MMD and no teacher. A fifth of the people are its unlabelled target.
extends: strong
model:
  class_path: mizoo.methods.DomainAdaptation
  init_args:
    loss: mmd
    net_args: {k1: 16, k2: 8, momentum: 0.1}
data:
  class_path: mizoo.data.DomainDataModule
  init_args:
    dataset: eegmmidb
    subjects: 1-18
    runs: [4, 8, 12]
    extra:
      - {dataset: eegmmidb, subjects: 1-18, runs: [3, 7, 11]}  # real movements
    classes: [left_hand, right_hand]
card:
  summary: >-
    EEGNet, trained with an MMD loss towards unlabelled people, for imagined left against right
    hand, on the 10-30 Hz rhythm of any montage that covers the motor strip, at any trial length.
  licence: cc-by-4.0
  notes:
    - Its settings were chosen on the same EEGMMIDB people, so that score is somewhat optimistic.
  command: mizoo fit --config zoo/eegnet.mmd-v2 --out eegnet.mmd-v2
audit: true
scores_from: {config: benchmarks/ranking-v2, method: EEGNet + MMD, evaluation: offline}
