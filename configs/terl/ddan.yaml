# DDAN: MMD between source and support features, and a centre loss.
# In a benchmark: `support: paired`.
extends: terl/so
model:
  class_path: mizoo.methods.DomainAdaptation
  init_args:
    loss: mmd
    loss_args: {n_kernels: 1, bandwidth: median}
    weight: 1.0
    ramp: false
    centre_weight: 0.01
    centre_on: both
data:
  class_path: mizoo.data.DomainDataModule
  init_args: {target: support}
