# TERL's Model A (Huang et al. 2023): 15,000 steps of one episode, each from one subject.
model:
  class_path: mizoo.methods.FewShot
  init_args:
    net: terl
    net_args: {kernel_size: 5}
    lr: 0.001
data:
  class_path: mizoo.data.EpisodicDataModule
  init_args:
    band: [4, 38]
    window: [0, 4]
    normalize: trial
    shots: 10
    constraint: subject
    steps_per_epoch: 100
trainer:
  max_epochs: 150
