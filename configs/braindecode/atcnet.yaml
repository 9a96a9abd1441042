# braindecode's ATCNet with its own defaults, on aligned 8-30 Hz trials.
# Any other class works in its place: --model.net braindecode/EEGNeX
model:
  class_path: mizoo.methods.Supervised
  init_args:
    net: braindecode/ATCNet
    lr: 0.001
    schedule: cosine
data:
  class_path: mizoo.data.TrialDataModule
  init_args:
    sfreq: 250  # braindecode's default kernels are counted in samples at this rate
    window: [0.0, 4.0]
trainer:
  max_epochs: 100
