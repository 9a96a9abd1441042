# Does `mizoo fit --config adapt` help? Each decoder meets people that it was not trained on.
title: Adapting a pretrained decoder without labels
baseline: left-right
data:
  2b: {recordings: $MIZOO_TEST_DATA/bciiv2b/sub-*/*-epo.fif, classes: [left_hand, right_hand]}
  eegmmidb: {dataset: eegmmidb, subjects: [3, 6, 9, 12, 15, 18], classes: [left_hand, right_hand]}
protocols:
  other-lab: {split: leave-one-subject-out, data: 2b}
  held-out: {split: leave-one-subject-out, data: eegmmidb}
methods:
  left-right: {decoder: left-right, protocols: [other-lab]}
  left-right+adapt:
    config: adapt
    set: {model.pretrained: left-right}
    target: true
    protocols: [other-lab]
  eegnet.mmd: {decoder: eegnet.mmd, protocols: [held-out]}
  eegnet.mmd+adapt:
    config: adapt
    set: {model.pretrained: eegnet.mmd}
    target: true
    protocols: [held-out]
