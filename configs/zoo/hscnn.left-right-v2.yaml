# HS-CNN for left against right, distilled and fitted on everyone.
extends: distil
model:
  init_args:
    net: hscnn
    net_args:
      bands: [[10, 14], [14, 30]]
      stride: 0.03
      pool: 1.0  # a rhythm's power lasts, and the paper's short pool lets the dense layer overfit
      n_filters: 4
      hidden: 16
      dropout: 0.0
      bias: true
data:
  init_args:
    dataset: eegmmidb
    subjects: 1-18
    runs: [4, 8, 12]
    extra:
      - {dataset: eegmmidb, subjects: 1-18, runs: [3, 7, 11]}  # real movements
    classes: [left_hand, right_hand]
card:
  summary: >-
    HS-CNN for imagined left against right hand, on the 10-30 Hz rhythm of any montage that covers
    the motor strip, at any trial length.
  licence: cc-by-4.0
  notes:
    - Its settings were chosen on the same EEGMMIDB people, so that score is somewhat optimistic.
  command: mizoo fit --config zoo/hscnn.left-right-v2 --out hscnn.left-right-v2
audit: true
scores_from: {config: benchmarks/systems, method: HS-CNN, evaluation: offline}
