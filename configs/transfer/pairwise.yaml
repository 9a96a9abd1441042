# Alignment, and the mean distance between source and target features. Watch feature_variance.
extends: transfer/mmd
model:
  init_args:
    loss: pairwise
