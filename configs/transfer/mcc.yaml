# EEGNet with alignment, trained to confuse the target's classes least (Jin et al. 2020).
# Name the target with --data.target_recordings, --data.target_subjects or --data.test.
model:
  class_path: mizoo.methods.DomainAdaptation
  init_args:
    net: eegnet
    net_args: {momentum: 0.1}
    loss: mcc
    ramp: false
    lr: 0.001
data:
  class_path: mizoo.data.DomainDataModule
  init_args:
    batch_size: 32
trainer:
  max_epochs: 100
