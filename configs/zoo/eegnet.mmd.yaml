# EEGNet with alignment and MMD. Subjects 1 and 2 are the unlabelled target; the six scored people
# play no part in training.
extends: transfer/mmd
model:
  init_args:
    net: eegnet
    net_args: {k1: 32, momentum: 0.1}
    lr: 0.005
data:
  init_args:
    dataset: eegmmidb
    subjects: 1-18
    runs: [4, 8, 12]
    extra:
      - {dataset: eegmmidb, subjects: 1-18, runs: [3, 7, 11]}  # real movements
    test: [3, 6, 9, 12, 15, 18]
    target_subjects: [1, 2]
    classes: [left_hand, right_hand]
    channels: sensorimotor
    sfreq: 80
    band: [8, 30]
    window: [0.5, 4.0]
    augment: [{class_path: mizoo.signal.Mirror}, {class_path: mizoo.signal.TimeShift}]
trainer:
  max_epochs: 33
  callbacks:
    - class_path: mizoo.callbacks.CheckpointVote
      init_args: {rule: mean}  # a majority's probabilities are overconfident
card:
  summary: >-
    Left against right hand. EEGNet trained with Euclidean alignment and an MMD loss towards two
    unlabelled people, none of them scored; three late checkpoints vote.
  licence: cc-by-4.0
  notes:
    - >-
      It shows its method at work on little data, and is little or no better than guessing. A rule
      that only compares C3 with C4 scores 0.54 on the same six people. To decode, use left-right.
  command: mizoo fit --config zoo/eegnet.mmd --out eegnet.mmd
audit: true
