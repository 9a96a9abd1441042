extends: benchmarks/terl-asynchronous
description: >-
  Shortened to three folds, nine channels, a log-power embedding, the convolution alone and 200
  steps. The first third of a test person's windows calibrates; the rest is decoded causally.
data:
  eegmmidb: {channels: [FC3, FC4, C3, C1, Cz, C2, C4, CP3, CP4]}
protocols:
  folds: {folds: 3}
methods:
  TERL:
    sweep: {model.net_args.temporal: [conv]}
    set:
      model.net_args.embedding: shallow
      model.net_args.embedding_args:
        {n_temporal: 8, n_spatial: 16, kernel: 17, pool: 56, pool_stride: 56, dropout: 0.1}
      model.lr: 0.01
      data.augment: [{class_path: mizoo.signal.augment.Mirror}]
      data.pools: 1
      trainer.max_epochs: 2
