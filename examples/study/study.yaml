# In this folder: mizoo benchmark --config study.yaml --out results
title: MyNet on people it has not seen
data:
  EEGMMIDB:  # or your own: {recordings: data/sub-*/*.edf, events: "T1=left_hand,T2=right_hand"}
    dataset: eegmmidb
    subjects: 1-12
    runs: [4, 8, 12]
    channels: [FC3, FC4, C5, C3, C1, Cz, C2, C4, C6, CP3, CP4]
    sfreq: 80
protocols:
  unseen people: {split: subject-folds, folds: 4, data: EEGMMIDB}
set: {data.augment: [mizoo.signal.Mirror]}
methods:
  MyNet:  # the first method is what the others are tested against
    config: eegnet  # for its training settings
    set: {model.net: my_net.py:MyNet, trainer.max_epochs: 20}
    tune: {model.lr: [0.003, 0.03], model.net_args.filters: [4, 16]}
  EEGNet: {config: eegnet, set: {trainer.max_epochs: 20}}
  CSP+LDA: {config: classical/csp-lda}
  No learning: {config: classical/lateral-power}
  Zoo: {decoder: left-right}
short:
  data: {EEGMMIDB: {subjects: 1-4, runs: [4]}}
  protocols: {unseen people: {folds: 2}}
  methods:
    MyNet: {set: {trainer.max_epochs: 1}, tune: {model.lr: [0.03]}}
    EEGNet: {set: {trainer.max_epochs: 1}}
