# A small s-Trans. On all 21 channels it stayed at chance.
extends: zoo/s-ctrans.left-right
model:
  init_args:
    net: s-trans
    net_args: {depth: 1, hidden: 128, dropout: 0.1}
    lr: 0.001
data:
  init_args:
    channels: [C3, Cz, C4]
trainer:
  max_epochs: 40
card:
  summary: >-
    s-Trans cut to one narrow block, on the raw 8-30 Hz samples of C3, Cz and C4 at 80 Hz. It
    has no filters, so it is a weak decoder of this rhythm.
  licence: cc-by-4.0
  notes:
    - >-
      It shows its method at work on little data, and is little or no better than guessing. A rule
      that only compares C3 with C4 scores 0.54 on the same six people. To decode, use left-right.
  command: mizoo fit --config zoo/s-trans.left-right --out s-trans.left-right
audit: true
