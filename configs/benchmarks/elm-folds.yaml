# The settings of zoo/elm.left-right, on the splits of the ranking.
extends: benchmarks/eegmmidb-folds
evaluations:
  offline: {adapt: offline}
  online: {adapt: online}
methods:
  ELM:
    config: elm/irwos
    set:
      model.net_args.weights: cumulative
      model.net_args.c: 10.0
      model.net_args.n_filters: 2
      data.normalize: euclidean
