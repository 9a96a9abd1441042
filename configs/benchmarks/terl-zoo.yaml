title: The decoder terl.left-right on the six people it never saw
plots: [terl]
data:
  eegmmidb:
    dataset: eegmmidb
    subjects: [3, 6, 9, 12, 15, 18]
    runs: [4, 8, 12]
    classes: [left_hand, right_hand]
protocols:
  unseen: {split: leave-one-subject-out, data: eegmmidb}
evaluations:
  k: {shots: [0, 2, 5, 10], draw: online, draws: 5}
methods:
  No learning: {config: classical/lateral-power, support: ignore, set: {data.channels: [C3, Cz, C4]}}
  Uncalibrated: {decoder: terl.left-right, support: ignore}
  Calibrated: {decoder: terl.left-right}
