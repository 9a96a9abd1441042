# The general decoder of five classes, fitted on everyone. Scored by benchmarks/general-motor.
extends: zoo/band-tangent.left-right-v2
model:
  init_args:
    net_args: {rest: true, temperature: 1.4, self_training: false}
data:
  init_args:
    runs: [4, 6, 8, 12]
    extra:
      - {dataset: eegmmidb, subjects: 1-18, runs: [3, 7, 11]}  # real movements
      - {dataset: eegmmidb, subjects: [1, 2, 3, 4, 5, 15], runs: [10, 14]}
    classes: [left_hand, right_hand, both_hands, feet, rest]
card:
  summary: >-
    Imagined left hand, right hand, both hands or feet, and rest, for a new person on any montage
    that covers the motor strip, in trials of any length. It reads the 10-30 Hz sensorimotor rhythm
    and needs no labels. Name the classes that a recording holds with --classes.
  notes:
    - Its settings were chosen on the same EEGMMIDB folds, so that score is somewhat optimistic.
    - >-
      EEGMMIDB never has one hand and both hands in the same run, and they are poorly told apart.
    - Without calibration, do not trust --adapt none.
  command: mizoo fit --config zoo/band-tangent.motor --out band-tangent.motor
scores_from: {config: benchmarks/general-motor, method: motor-v1, evaluation: offline}
