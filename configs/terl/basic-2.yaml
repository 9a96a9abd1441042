# Basic II: a relation network without the temporal module.
extends: terl/model-a
model:
  init_args:
    net_args: {kernel_size: 0}
