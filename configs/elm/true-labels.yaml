# Reference: RWOS-ELM updated with the stream's real labels.
extends: elm/rwos
model:
  init_args:
    true_labels: true
