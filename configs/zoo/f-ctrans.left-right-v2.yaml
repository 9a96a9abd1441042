# A small f-CTrans, distilled and fitted on everyone.
extends: zoo/t-ctrans.left-right-v2
model:
  init_args:
    net: f-ctrans
    net_args: {n_heads: 1, n_filters: 16, kernel_seconds: 0.2, electrode_pool_seconds: 0.5}
card:
  summary: >-
    f-CTrans, cut to one narrow block a stream, for imagined left against right hand, on the 10-30
    Hz rhythm of any montage that covers the motor strip, at any trial length.
  command: mizoo fit --config zoo/f-ctrans.left-right-v2 --out f-ctrans.left-right-v2
scores_from: {config: benchmarks/ranking-v2, method: f-CTrans, evaluation: offline}
