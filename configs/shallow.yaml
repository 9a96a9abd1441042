# ShallowFBCSPNet (Schirrmeister et al. 2017) on aligned 8-30 Hz trials.
model:
  class_path: mizoo.methods.Supervised
  init_args:
    net: shallow
    lr: 0.001
    schedule: cosine
data:
  class_path: mizoo.data.TrialDataModule
trainer:
  max_epochs: 50
