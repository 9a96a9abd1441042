# HS-CNN without augmentation. The network has its own filter bank, so trials are not filtered.
model:
  class_path: mizoo.methods.hscnn.DenseDecay
  init_args:
    net: hscnn
    optimizer: sgd
    lr: 0.1
    schedule: step
    step_epochs: 10
    step_factor: 0.9
    weight_decay: 0.01
data:
  class_path: mizoo.data.TrialDataModule
  init_args:
    band: null
    window: [0.5, 4.0]
    normalize: channel
    batch_size: 64
trainer:
  max_epochs: 400
  gradient_clip_val: 5
