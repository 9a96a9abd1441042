# A small f-CTrans, with the settings of zoo/t-ctrans.left-right.
extends: zoo/s-ctrans.left-right
model:
  init_args:
    net: f-ctrans
    net_args: {depth: 1, hidden: 128, dropout: 0.1, position: none, time_pool_seconds: 0.5}
    lr: 0.002
trainer:
  max_epochs: 16
card:
  summary: >-
    f-CTrans cut to one narrow block a stream, with half-second time tokens and no position
    code, on the 8-30 Hz rhythm of 21 sensorimotor electrodes at 80 Hz.
  licence: cc-by-4.0
  notes:
    - >-
      It shows its method at work on little data, and is little or no better than guessing. A rule
      that only compares C3 with C4 scores 0.54 on the same six people. To decode, use left-right.
  command: mizoo fit --config zoo/f-ctrans.left-right --out f-ctrans.left-right
audit: true
