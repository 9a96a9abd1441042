# The general decoder of five classes, fitted on everyone. Scored by benchmarks/general-motor.
extends: zoo/band-tangent.motor
model:
  init_args:
    net_args:
      settings:
        lateral_kept: 0.2
        few_trials_kept: 2.1
        own_contrast: 0.025
        own_rest: 0
        band_decay: 0.125
card:
  notes:
    - >-
      Its settings were chosen by the mean, offline and online, over the EEGMMIDB folds, BCI IV 2a
      and 2b, vr and six people of OpenNeuro ds003810, so its scores are somewhat optimistic.
    - >-
      EEGMMIDB never has one hand and both hands in the same run, and they are poorly told apart.
    - Without calibration, do not trust --adapt none.
  command: mizoo fit --config zoo/band-tangent.motor-v2 --out band-tangent.motor-v2
scores_from: {config: benchmarks/general-motor, method: motor, evaluation: offline}
