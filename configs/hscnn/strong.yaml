# HS-CNN at the size and with the training of the zoo's, for one person's recordings.
extends: strong
model:
  init_args:
    net: hscnn
    net_args:
      {bands: [[10, 14], [14, 30]], stride: 0.03, pool: 1.0, n_filters: 4, hidden: 16, dropout: 0.25, bias: true}
    portable: {mirror: null}  # a person's hemispheres differ
data:
  init_args:
    channels: null
    required: null
    augment:
      - class_path: mizoo.signal.augment.batch.SignFlip
      - class_path: mizoo.signal.TimeShift
        init_args: {seconds: 0.5}
trainer:
  max_steps: 340
