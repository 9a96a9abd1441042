# Imagery against rest. imagery-rest was trained on subjects 1 and 2, their last run included.
extends: benchmarks/labels
data:
  source: {events: {left_hand: imagery, right_hand: imagery}, classes: [imagery, rest]}
  people:
    recordings: $MIZOO_TEST_DATA/openbci*/sub-*/*run-[1-4].edf
    events: {OVTK_GDF_Right: imagery, OVTK_GDF_Tongue: rest}
    classes: [imagery, rest]
evaluations:
  none: {last: 40}
  labels: {last: 40, shots: [5, 20, 60]}
methods:
  General, calibrated: {decoder: imagery-rest}
  General, fine-tuned: {decoder: imagery-rest}
  personalize: {decoder: imagery-rest}
  CSP+LDA: {set: {data.channels: [F3, Fz, F4, T7, C3, Cz, C4, T8, P3, Pz, P4]}}
