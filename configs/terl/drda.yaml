# DRDA: an adversarial domain loss, and a centre loss on the support.
# In a benchmark: `support: paired`.
extends: terl/so
model:
  class_path: mizoo.methods.DomainAdaptation
  init_args:
    loss: adversarial
    weight: 0.1
    ramp: false
    centre_weight: 0.01
    centre_on: target
data:
  class_path: mizoo.data.DomainDataModule
  init_args: {target: support}
