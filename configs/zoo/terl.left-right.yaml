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
