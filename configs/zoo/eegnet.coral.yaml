# As zoo/eegnet.mmd, with CORAL.
extends: zoo/eegnet.mmd
model:
  init_args:
    loss: coral
card:
  summary: >-
    Left against right hand. EEGNet trained with Euclidean alignment and a CORAL loss towards two
    unlabelled people, none of them scored; three late checkpoints vote.
  licence: cc-by-4.0
  notes:
    - >-
      It shows its method at work on little data, and is little or no better than guessing. A rule
      that only compares C3 with C4 scores 0.54 on the same six people. To decode, use left-right.
  command: mizoo fit --config zoo/eegnet.coral --out eegnet.coral
audit: true
