# braindecode's CTNet, cut to one narrow block, distilled and fitted on everyone.
extends: distil
model:
  init_args:
    net: braindecode/CTNet
    net_args: {embed_dim: 16, num_layers: 1, num_heads: 2, kernel_size: 16,
               cnn_drop_prob: 0.0, att_positional_drop_prob: 0.0, final_drop_prob: 0.0}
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
    braindecode's CTNet, cut to one narrow block, for imagined left against right hand, on the 10-30
    Hz rhythm of any montage that covers the motor strip, at any trial length.
  licence: cc-by-4.0
  notes:
    - Its settings were chosen on the same EEGMMIDB people, so that score is somewhat optimistic.
  command: mizoo fit --config zoo/ctnet.left-right --out ctnet.left-right
audit: true
scores_from: {config: benchmarks/ranking-v2, method: CTNet, evaluation: offline}
