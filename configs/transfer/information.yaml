# EEGNet with alignment and mirroring, rewarded for confident, balanced predictions on the target.
model:
  class_path: mizoo.methods.DomainAdaptation
  init_args:
    net: eegnet
    net_args: {momentum: 0.1}
    loss: none
    information_weight: 0.5
    lr: 0.005
    schedule: cosine
data:
  class_path: mizoo.data.DomainDataModule
  init_args:
    augment: [{class_path: mizoo.signal.Mirror}, {class_path: mizoo.signal.TimeShift}]
trainer:
  max_epochs: 30
