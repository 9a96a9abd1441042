# s-CTrans at its published size on the 21 sensorimotor channels, with six people held out.
extends: transformers/sensorimotor
data:
  init_args:
    dataset: eegmmidb
    subjects: 1-18
    runs: [4, 8, 12]
    extra:
      - {dataset: eegmmidb, subjects: 1-18, runs: [3, 7, 11]}  # real movements
    test: [3, 6, 9, 12, 15, 18]
    classes: [left_hand, right_hand]
    augment:
      - class_path: mizoo.signal.Mirror
      - class_path: mizoo.signal.TimeShift
        init_args: {seconds: 1.5}
card:
  summary: >-
    s-CTrans, with temporal filters and then attention across the 21 sensorimotor electrodes,
    on the 8-30 Hz rhythm at 80 Hz.
  licence: cc-by-4.0
  notes:
    - >-
      It shows its method at work on little data, and is little or no better than guessing. A rule
      that only compares C3 with C4 scores 0.54 on the same six people. To decode, use left-right.
  command: mizoo fit --config zoo/s-ctrans.left-right --out s-ctrans.left-right
audit: true
