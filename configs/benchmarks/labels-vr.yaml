# One person, and three classes.
extends: benchmarks/labels
data:
  source: {runs: [4, 6, 8, 12], classes: [left_hand, right_hand, feet]}
  people: {recordings: $MIZOO_TEST_DATA/vr/*-epo.fif, classes: [left_hand, right_hand, feet]}
evaluations:
  none: {last: 36}
  labels: {last: 36, shots: [4, 13, 40, 72]}
methods:
  General, calibrated: {decoder: motor}
  General, fine-tuned: {decoder: motor}
  personalize: {decoder: motor}
