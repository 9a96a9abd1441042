# A small t-Trans on crops of 0.125 s, distilled and fitted on everyone.
extends: zoo/t-ctrans.left-right-v2
model:
  init_args:
    net: t-trans
    net_args: {n_heads: 1, hidden: 64}
    portable: {crop: 0.125}  # raw samples have no fixed phase, so all moments share their weights
card:
  summary: >-
    t-Trans, cut to one narrow block that reads crops of 0.125 s, for imagined left against right
    hand, on the 10-30 Hz rhythm of any montage that covers the motor strip, at any trial length.
  command: mizoo fit --config zoo/t-trans.left-right-v2 --out t-trans.left-right-v2
scores_from: {config: benchmarks/ranking-v2, method: t-Trans, evaluation: offline}
