# OS-ELM: no ridge and no weights; learns from its own predictions.
extends: elm/rwos
model:
  init_args:
    net_args: {n_hidden: null, c: null, weights: none}
