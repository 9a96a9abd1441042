# One any-montage decoder from many data sets, fitted from sums: by default, all of MOABB's.
# mizoo fit --config pretrain --config multi-gpu --data.datasets '[PhysionetMI, Cho2017]' --out DIR
model:
  class_path: mizoo.methods.ClosedForm
  init_args:
    net: band-tangent-v2
    net_args: {mirror: true, rest: true}
data:
  class_path: mizoo.data.CorpusDataModule
  init_args:
    channels: [
      F5, F3, F1, Fz, F2, F4, F6,
      FC5, FC3, FC1, FCz, FC2, FC4, FC6,
      T7, C5, C3, C1, Cz, C2, C4, C6, T8,
      CP5, CP3, CP1, CPz, CP2, CP4, CP6,
      P5, P3, P1, Pz, P2, P4, P6,
    ]
    sfreq: 80
    band: [10, 30]
    window: [0.5, 4.0]  # the first half second holds the eyes' response to the cue
    baseline: [-1, 0]
    overlap: false
    val: 0.1
    augment:
      - class_path: mizoo.signal.RandomMontages
        init_args: {copies: 2}
