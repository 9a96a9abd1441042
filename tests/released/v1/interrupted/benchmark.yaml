data:
  mine: {recordings: "sub-*_raw.fif", sfreq: 64}
protocols:
  unseen: {split: leave-one-subject-out, data: mine}
methods:
  CSP: {config: classical/csp-lda}
  EEGNet:
    config: eegnet
    set: {trainer.max_epochs: 1, data.augment: [{class_path: mizoo.signal.augment.Mirror}]}
  Zoo: {decoder: band-tangent.left-right}
