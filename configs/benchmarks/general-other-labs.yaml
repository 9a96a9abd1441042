# The shipped general decoders on labs and people that they were never trained on.
title: The general decoders in other labs
description: >-
  Reduced copies of BCI Competition IV 2a and 2b, one person in virtual reality, and four OpenBCI
  users. Each file is decoded alone, as `mizoo decode` would.
data:
  eegmmidb: {dataset: eegmmidb, subjects: 1-18, runs: [4, 8, 12]}  # what they were trained on
  2a: {recordings: $MIZOO_TEST_DATA/bciiv2a/*-epo.fif, classes: [left_hand, right_hand]}
  2b: {recordings: $MIZOO_TEST_DATA/bciiv2b/sub-*/*-epo.fif, classes: [left_hand, right_hand]}
  vr: {recordings: $MIZOO_TEST_DATA/vr/*-epo.fif, classes: [left_hand, right_hand]}
  2a feet: {recordings: $MIZOO_TEST_DATA/bciiv2a/*-epo.fif, classes: [left_hand, right_hand, feet]}
  vr feet: {recordings: $MIZOO_TEST_DATA/vr/*-epo.fif, classes: [left_hand, right_hand, feet]}
  openbci:
    recordings: $MIZOO_TEST_DATA/openbci-more/sub-*/*run-[1-4].edf
    events: {OVTK_GDF_Right: imagery, OVTK_GDF_Tongue: rest}
protocols:
  hands: {split: cross-dataset, train: eegmmidb, data: [2a, 2b, vr]}
  feet: {split: cross-dataset, train: eegmmidb, data: [2a feet, vr feet]}
  rest: {split: cross-dataset, train: eegmmidb, data: openbci}
evaluations:
  offline: {adapt: offline}
  online: {adapt: online}
methods:
  left-right:
    decoder: left-right
    protocols: [hands]
  left-right-v2: {decoder: band-tangent.left-right-v2, protocols: [hands]}
  left-right-v1: {decoder: band-tangent.left-right, protocols: [hands]}
  motor: {decoder: motor, protocols: [feet]}
  motor-v1: {decoder: band-tangent.motor, protocols: [feet]}
  imagery-rest: {decoder: imagery-rest, protocols: [rest]}
  imagery-rest-v2: {decoder: band-tangent.imagery-rest-v2, protocols: [rest]}
  imagery-rest-v1: {decoder: band-tangent.imagery-rest, protocols: [rest]}
  Short trials:
    decoder: left-right
    protocols: [hands]
    evaluations: [offline]
    set: {data.window: [0.5, 1.25]}
