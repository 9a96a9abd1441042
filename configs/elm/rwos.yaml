# RWOS-ELM: a weighted ridge fit that learns from its own predictions.
extends: elm/irwos
model:
  init_args:
    net_args: {pseudo_labels: own}
