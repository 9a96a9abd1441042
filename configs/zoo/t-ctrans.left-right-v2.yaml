# A small t-CTrans, distilled and fitted on everyone. Its half-second tokens carry band power.
extends: distil
model:
  init_args:
    net: t-ctrans
    net_args:
      depth: 1
      hidden: 32
      n_heads: 2
      n_filters: 32
      time_pool_seconds: 0.5
      position: none
      dropout: 0.0
      noise: 0.0
      standardize: none  # z-scores would erase the power differences between electrodes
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
    t-CTrans, cut to one narrow block, for imagined left against right hand, on the 10-30 Hz rhythm
    of any montage that covers the motor strip, at any trial length.
  licence: cc-by-4.0
  notes:
    - Its settings were chosen on the same EEGMMIDB people, so that score is somewhat optimistic.
  command: mizoo fit --config zoo/t-ctrans.left-right-v2 --out t-ctrans.left-right-v2
audit: true
scores_from: {config: benchmarks/ranking-v2, method: t-CTrans, evaluation: offline}
