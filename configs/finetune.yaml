# Fine-tune --model.pretrained on your own recordings. The Recipe comes from that decoder.
# --model.head_only true leaves everything but the head as it is.
model:
  class_path: mizoo.methods.finetuning.FineTuning
  init_args:
    lr: 0.002  # of 0.001 to 0.005, on the earlier runs of OpenBCI, IV 2b and vr
    schedule: cosine
    freeze_norm: true
data:
  class_path: mizoo.data.TrialDataModule
  init_args:
    batch_size: 32
trainer:
  max_epochs: 20
