# As zoo/eegnet.mmd, with CORAL.
extends: zoo/eegnet.mmd
model:
  init_args:
    loss: coral
card:
  summary: >-
    Left against right hand. EEGNet trained with Euclidean alignment and a CORAL loss towards two
    unlabelled people, none of them scored; three late checkpoints vote.
