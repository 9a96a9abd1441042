# The control for the losses: target batches share the batch statistics, and nothing else.
extends: transfer/mmd
model:
  init_args:
    weight: 0.0
