# TERL for left against right hand, to be calibrated on a few trials of its user.
extends: terl/aligned
data:
  init_args:
    dataset: eegmmidb
    subjects: 1-18
    runs: [4, 8, 12]
    extra:
      - {dataset: eegmmidb, subjects: 1-18, runs: [3, 7, 11]}  # real movements
    test: [3, 6, 9, 12, 15, 18]
    classes: [left_hand, right_hand]
    channels: sensorimotor
trainer:
  max_epochs: 5
card:
  summary: >-
    TERL for imagined left against right hand, on 21 sensorimotor channels. Calibrate it on a few
    labelled trials of its user; the scores below are without any.
  licence: cc-by-4.0
  notes:
    - >-
      It shows its method at work on little data, and is little or no better than guessing. A rule
      that only compares C3 with C4 scores 0.54 on the same six people. To decode, use left-right.
  command: mizoo fit --config zoo/terl.left-right --out terl.left-right
audit: true
