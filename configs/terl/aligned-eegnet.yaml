# As terl/aligned, but on Model A's own embedding, band and window.
extends: terl/varied
model:
  init_args:
    net_args: {prior: true, pooling: mean, loss: cross-entropy}
    auxiliary_weight: 0.0 # the prior does that work
    fallback: everyone
data:
  init_args:
    normalize: euclidean
    augment: [{class_path: mizoo.signal.Mirror}]
trainer:
  max_epochs: 15
