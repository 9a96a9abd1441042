# Whether calibration and `finetune` beat the decoder that they start from, on 20 and on 40 labelled trials.
title: Fine-tuning on a person's first trials
description: >-
  The reduced copy of BCI Competition IV 2b, which neither decoder was trained on. The labels come
  from each person's first trials, and only the later ones are scored.
data:
  2b: {recordings: $MIZOO_TEST_DATA/bciiv2b/sub-*/*-epo.fif, classes: [left_hand, right_hand]}
protocols:
  people: {split: leave-one-subject-out, data: 2b}
evaluations:
  labels: {shots: [10, 20], draw: online}
methods:
  left-right: {decoder: left-right, support: ignore}
  left-right calibrated: {decoder: left-right}
  left-right fine-tuned: {decoder: left-right, finetune: finetune}
  EEGNet: {decoder: eegnet.left-right-v2, support: ignore}
  EEGNet calibrated: {decoder: eegnet.left-right-v2}
  EEGNet fine-tuned: {decoder: eegnet.left-right-v2, finetune: finetune}
