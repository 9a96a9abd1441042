# HS-CNN on the 21 sensorimotor channels, with six people held out.
extends: hscnn/plain
model:
  init_args:
    net_args:
      bands: [[8, 13], [13, 20], [20, 30]]  # theta would be empty, and is where eye movements show
      # With the paper's pool, dropout and SGD, a short fit does not learn even its training set.
      pool: 0.75
      dropout: 0.3
    optimizer: adam
    lr: 0.002
    schedule: cosine
    weight_decay: 0.001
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
    sfreq: 80
    band: [8, 30]
    normalize: euclidean
    augment:
      - class_path: mizoo.signal.augment.Mirror
      - class_path: mizoo.signal.augment.TimeShift
        init_args: {seconds: 0.5}
trainer:
  max_epochs: 40
card:
  summary: >-
    HS-CNN for imagined left against right hand, on 21 sensorimotor channels at 8-30 Hz.
  licence: cc-by-4.0
  notes:
    - >-
      It shows its method at work on little data, and is little or no better than guessing. A rule
      that only compares C3 with C4 scores 0.54 on the same six people. To decode, use left-right.
  command: mizoo fit --config zoo/hscnn.left-right --out hscnn.left-right
audit: true
