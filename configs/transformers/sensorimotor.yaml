# A Transformer on the aligned 8-30 Hz rhythm over the motor strip. Choose another with --model.net.
model:
  class_path: mizoo.methods.Supervised
  init_args:
    net: s-ctrans
    net_args: {standardize: none}  # z-scores would erase the power differences between electrodes
    lr: 0.0007
    weight_decay: 0.0001
    schedule: cosine
data:
  class_path: mizoo.data.TrialDataModule
  init_args:
    channels: sensorimotor
    sfreq: 80
    band: [8, 30]
    window: [0.5, 3.5]
    normalize: euclidean
    batch_size: 32
    augment:
      - class_path: mizoo.signal.Mirror
      - class_path: mizoo.signal.TimeShift
trainer:
  max_epochs: 12
