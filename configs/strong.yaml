# The recipe of the zoo's networks, without a teacher. Choose the network with --model.net.
# The decoder takes any trial length, and any montage with a channel near each hand area.
model:
  class_path: mizoo.methods.Supervised
  init_args:
    net: eegnet
    portable: {mirror: true}
    optimizer: adamw
    lr: 0.005
    weight_decay: 0.01
    schedule: one-cycle
data:
  class_path: mizoo.data.TrialDataModule
  init_args:
    channels: [FC5, FC3, FC1, FCz, FC2, FC4, FC6, C5, C3, C1, Cz, C2, C4, C6,
               CP5, CP3, CP1, CPz, CP2, CP4, CP6]
    required: [[C3, CP3, C1], [C4, CP4, C2]]
    sfreq: 64
    band: [10, 30]
    window: [0.5, 4.0]
    overlap: false
    batch_size: 32
    augment:
      - class_path: mizoo.signal.Mirror
      - class_path: mizoo.signal.augment.batch.SignFlip
      - class_path: mizoo.signal.TimeShift
        init_args: {seconds: 1.75}
      - class_path: mizoo.signal.augment.montages.SwapHeadsets
trainer:
  max_steps: 1000
