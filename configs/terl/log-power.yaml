# TERL on a small log band-power embedding, centred on the support and with a class prior.
extends: terl/shared
model:
  init_args:
    net_args:
      embedding: shallow
      embedding_args: {n_temporal: 8, n_spatial: 16, kernel: 17, pool: 44, pool_stride: 44, dropout: 0.1}
      centre: true
      prior: true
      pooling: mean
      loss: cross-entropy
    fallback: everyone
    lr: 0.01
data:
  init_args:
    sfreq: 64
    band: [8, 30]
    window: [0.5, 3.5]
    augment: [{class_path: mizoo.signal.augment.Mirror}]
    pools: 2
    episodes_per_pool: 4
trainer:
  max_epochs: 3
