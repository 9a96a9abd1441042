# As zoo/eegnet.mmd-v2, with CORAL.
extends: zoo/eegnet.mmd-v2
model:
  init_args:
    loss: coral
card:
  summary: >-
    EEGNet, trained with a CORAL loss towards unlabelled people, for imagined left against right
    hand, on the 10-30 Hz rhythm of any montage that covers the motor strip, at any trial length.
  command: mizoo fit --config zoo/eegnet.coral-v2 --out eegnet.coral-v2
scores_from: {config: benchmarks/ranking-v2, method: EEGNet + CORAL, evaluation: offline}
