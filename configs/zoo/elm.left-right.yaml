# An ELM fitted on twelve people, which goes on learning from its user's unlabelled trials.
# benchmarks/elm-zoo-tuning chose n_filters and c.
extends: elm/irwos
model:
  init_args:
    # Under chunk weights, ten guesses would outweigh everyone it was fitted on.
    net_args: {weights: cumulative, c: 10.0, n_filters: 2}
data:
  init_args:
    dataset: eegmmidb
    subjects: 1-18
    runs: [4, 8, 12]
    test: [3, 6, 9, 12, 15, 18]
    classes: [left_hand, right_hand]
    channels: sensorimotor
    sfreq: 80
    window: [0.5, 4.0]
    normalize: euclidean
    initial: null
card:
  summary: >-
    An extreme learning machine on CSP features of 21 sensorimotor channels at 8-30 Hz, for
    imagined left against right hand. It keeps learning from its user's unlabelled trials.
  licence: cc-by-4.0
  notes:
    - >-
      It shows its method at work on little data, and is little or no better than guessing. A rule
      that only compares C3 with C4 scores 0.54 on the same six people. To decode, use left-right.
  command: mizoo fit --config zoo/elm.left-right --out elm.left-right
audit: true
