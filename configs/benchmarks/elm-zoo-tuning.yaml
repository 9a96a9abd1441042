# Chooses the settings of zoo/elm.left-right among its twelve training people.
extends: benchmarks/eegmmidb-folds
data:
  eegmmidb:
    subjects: [1, 2, 4, 5, 7, 8, 10, 11, 13, 14, 16, 17]
protocols:
  folds: {folds: 5}
methods:
  ELM:
    config: elm/irwos
    set: {model.net_args.weights: cumulative, data.normalize: euclidean}
    sweep: {model.net_args.n_filters: [2, 4, 8], model.net_args.c: [1.0, 10.0]}
