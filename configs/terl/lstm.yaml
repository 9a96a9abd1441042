# Model A with a one-way LSTM as its temporal module.
extends: terl/model-a
model:
  init_args:
    net_args: {temporal: lstm}
