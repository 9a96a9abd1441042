# Model A with causal self-attention as its temporal module.
extends: terl/model-a
model:
  init_args:
    net_args: {temporal: attention}
