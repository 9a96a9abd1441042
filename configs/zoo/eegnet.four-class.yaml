# Left hand, right hand, both hands and feet, from six people, of whom two are held out.
extends: zoo/eegnet.left-right
data:
  init_args:
    subjects: [1, 2, 3, 4, 5, 15]
    runs: [4, 6, 8, 10, 12, 14]
    extra: null
    test: [3, 15]
    classes: [left_hand, right_hand, both_hands, feet]
    batch_size: 32
trainer:
  max_epochs: 60
card:
  summary: >-
    EEGNet for imagined left hand, right hand, both hands and feet, on 21 sensorimotor
    channels at 8-30 Hz. It has seen four people, so treat it as a start for fine-tuning.
  licence: cc-by-4.0
  notes: []
  command: mizoo fit --config zoo/eegnet.four-class --out eegnet.four-class
audit: true
