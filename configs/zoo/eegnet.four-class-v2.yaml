# EEGNet for left hand, right hand, both hands and feet, with no teacher, fitted on everyone.
extends: strong
model:
  init_args:
    net_args: {k1: 16, k2: 8, momentum: 0.1}
    portable: {centre: false}  # a recording seldom holds all four classes alike
data:
  init_args:
    dataset: eegmmidb
    subjects: 1-18
    runs: [4, 6, 8, 12]
    extra:
      - {dataset: eegmmidb, subjects: [1, 2, 3, 4, 5, 15], runs: [10, 14]}
    classes: [left_hand, right_hand, both_hands, feet]
card:
  summary: >-
    EEGNet for imagined left hand, right hand, both hands and feet, on the 10-30 Hz rhythm of any
    montage that covers the motor strip, at any trial length.
  licence: cc-by-4.0
  notes:
    - >-
      Each run that it was trained and scored on holds two of the four classes. If your recording
      does too, name them with --classes.
    - Three quarters of the scored trials are of one hand, which helps its accuracy, so go by kappa.
  command: mizoo fit --config zoo/eegnet.four-class-v2 --out eegnet.four-class-v2
audit: true
scores_from: {config: benchmarks/zoo-four-class, method: EEGNet, evaluation: offline}
