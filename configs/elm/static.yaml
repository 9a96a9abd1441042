# The plain ELM: one pseudo-inverse, and no updates.
extends: elm/os
model:
  init_args:
    net_args: {pseudo_labels: none}
