# TERL for left against right, on the distilled EEGNet and fitted on everyone.
extends: terl/pretrained
model:
  init_args:
    pretrained: eegnet.left-right-v2
    net_args: {centre: false}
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
    TERL for imagined left against right hand, on the frozen features of a distilled EEGNet. It takes
    any montage that covers the motor strip, at any trial length. Calibrate it on ten trials a class.
  licence: cc-by-4.0
  notes:
    - Its settings were chosen on the same EEGMMIDB people, so that score is somewhat optimistic.
  command: mizoo fit --config zoo/terl.left-right-v2 --out terl.left-right-v2
audit: true
scores_from: {config: benchmarks/systems, method: TERL, evaluation: [offline, calibrated]}
