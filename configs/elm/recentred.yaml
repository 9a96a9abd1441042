# Not from the paper: no pseudo-labels, but the feature mean follows the stream. Chosen by
# benchmarks/elm-tuning, and the variant to start with.
extends: elm/frozen
model:
  init_args:
    net_args: {recentre: 0.06}
