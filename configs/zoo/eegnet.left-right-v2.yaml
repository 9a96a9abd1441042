# EEGNet for left against right, distilled and fitted on everyone.
extends: distil
model:
  init_args:
    net_args: {k1: 16, k2: 8, momentum: 0.1, dropout: 0.0}
data:
  init_args:
    dataset: eegmmidb
    subjects: 1-18
    runs: [4, 8, 12]
    extra:
      - {dataset: eegmmidb, subjects: 1-18, runs: [3, 7, 11]}  # real movements
    classes: [left_hand, right_hand]
card:
  summary: >-
    EEGNet for imagined left against right hand, on the 10-30 Hz rhythm of any montage that covers
    the motor strip, at any trial length.
  licence: cc-by-4.0
  notes:
    - Its settings were chosen on the same EEGMMIDB people, so that score is somewhat optimistic.
  command: mizoo fit --config zoo/eegnet.left-right-v2 --out eegnet.left-right-v2
audit: true
scores_from: {config: benchmarks/ranking-v2, method: EEGNet, evaluation: offline}
