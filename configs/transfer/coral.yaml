# Alignment, and CORAL between source and target features.
extends: transfer/mmd
model:
  init_args:
    loss: coral
