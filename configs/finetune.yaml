# Fine-tune --model.pretrained on your own recordings. The Recipe comes from that decoder.
# --model.head_only true leaves everything but the head as it is.
model:
  class_path: mizoo.methods.Supervised
  init_args:
    lr: 0.001
    schedule: cosine
    freeze_norm: true
data:
  class_path: mizoo.data.TrialDataModule
  init_args:
    batch_size: 32
trainer:
  max_epochs: 20
