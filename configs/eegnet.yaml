# EEGNet (Lawhern et al. 2018) on aligned 8-30 Hz trials.
model:
  class_path: mizoo.methods.Supervised
  init_args:
    net: eegnet
    net_args: {momentum: 0.1}  # so that batch-norm statistics settle in short runs too
    lr: 0.003
    schedule: cosine
data:
  class_path: mizoo.data.TrialDataModule
trainer:
  max_epochs: 50
