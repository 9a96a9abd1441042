# A small s-Trans on crops of 0.25 s, distilled and fitted on everyone.
extends: zoo/t-ctrans.left-right-v2
model:
  init_args:
    net: s-trans
    net_args: {n_heads: 1, position: learned}
    portable: {crop: 0.25}  # on a short token, the feed-forward layer can learn to be a filter
card:
  summary: >-
    s-Trans, cut to one narrow block that reads crops of 0.25 s, for imagined left against right
    hand, on the 10-30 Hz rhythm of any montage that covers the motor strip, at any trial length.
  command: mizoo fit --config zoo/s-trans.left-right-v2 --out s-trans.left-right-v2
scores_from: {config: benchmarks/ranking-v2, method: s-Trans, evaluation: offline}
