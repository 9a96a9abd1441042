# A small t-CTrans. Long pooling and no position code let its tokens carry band power.
extends: zoo/s-ctrans.left-right
model:
  init_args:
    net: t-ctrans
    net_args: {depth: 1, hidden: 128, dropout: 0.1, position: none, time_pool_seconds: 0.5}
    lr: 0.002
trainer:
  max_epochs: 22
card:
  summary: >-
    t-CTrans cut to one narrow block, with half-second tokens and no position code, on the 8-30
    Hz rhythm of 21 sensorimotor electrodes at 80 Hz.
  licence: cc-by-4.0
  notes:
    - >-
      It shows its method at work on little data, and is little or no better than guessing. A rule
      that only compares C3 with C4 scores 0.54 on the same six people. To decode, use left-right.
  command: mizoo fit --config zoo/t-ctrans.left-right --out t-ctrans.left-right
audit: true
