# ShallowNet as HS-CNN's comparison: Adam on 4-32 Hz, no augmentation. Lengths are for 250 Hz.
model:
  class_path: mizoo.methods.Supervised
  init_args:
    net: shallow
    lr: 0.001
data:
  class_path: mizoo.data.TrialDataModule
  init_args:
    sfreq: 250
    band: [4, 32]
    window: [0.5, 4.0]
    normalize: channel
trainer:
  max_epochs: 400
