# A small s-CTrans, distilled and fitted on everyone.
extends: zoo/f-ctrans.left-right-v2
model:
  init_args:
    net: s-ctrans
    net_args: {n_filters: 8, position: learned}
card:
  summary: >-
    s-CTrans, cut to one narrow block, for imagined left against right hand, on the 10-30 Hz rhythm
    of any montage that covers the motor strip, at any trial length.
  command: mizoo fit --config zoo/s-ctrans.left-right-v2 --out s-ctrans.left-right-v2
scores_from: {config: benchmarks/ranking-v2, method: s-CTrans, evaluation: offline}
