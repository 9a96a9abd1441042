# SO (source only): TERL's embedding with a linear head, trained on other people.
model:
  class_path: mizoo.methods.Supervised
  init_args:
    net: terl-eegnet
    lr: 0.001
data:
  class_path: mizoo.data.TrialDataModule
  init_args:
    band: [4, 38]
    window: [0, 4]
    normalize: trial
    batch_size: 64
trainer:
  max_epochs: 100
