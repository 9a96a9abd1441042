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
