# The VGG-style CNN on aligned trials, with the checkpoint vote.
# --data.normalize global turns alignment off, here and in the configs built on this one.
model:
  class_path: mizoo.methods.Supervised
  init_args:
    net: vgg
    lr: 0.001
    weight_decay: 0.0001
data:
  class_path: mizoo.data.TrialDataModule
  init_args:
    window: [0.0, 4.0]
    batch_size: 32
trainer:
  max_epochs: 55
  callbacks:
    - class_path: mizoo.callbacks.CheckpointVote
