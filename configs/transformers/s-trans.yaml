# s-Trans as published: attention across electrodes, on unfiltered trials. Unfiltered scores can
# come from the eyes; transformers/sensorimotor decodes the motor rhythm alone.
model:
  class_path: mizoo.methods.Supervised
  init_args:
    net: s-trans
    lr: 0.0007
    weight_decay: 0.0001
data:
  class_path: mizoo.data.TrialDataModule
  init_args:
    band: null
    window: [0.0, 3.0]
    normalize: none  # the network z-scores each channel of each trial
    val: 0.2
    batch_size: 64
trainer:
  max_epochs: 50
  callbacks:
    - class_path: lightning.pytorch.callbacks.EarlyStopping
      init_args: {monitor: val_loss, patience: 5}
