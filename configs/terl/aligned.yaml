# The log-power variant with Euclidean alignment, which uses the new person's unlabelled trials.
extends: terl/log-power
model:
  init_args:
    net_args: {centre: false}
data:
  init_args: {normalize: euclidean}
