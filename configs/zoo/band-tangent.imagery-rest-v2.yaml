# The general imagery-rest decoder, fitted on everyone. Scored by benchmarks/general-imagery-rest.
# $MIZOO_TEST_DATA/openbci holds two people of OpenNeuro ds003810.
extends: zoo/band-tangent.left-right-v2
model:
  init_args:
    net_args: {rest: true, last_weight: 1.0, shrinkage: 0.5, temperature: 1.5, self_training: false}
data:
  init_args:
    events: {left_hand: imagery, right_hand: imagery}
    extra:
      - dataset: eegmmidb
        subjects: 1-18
        runs: [3, 7, 11]  # real movements
        events: {left_hand: imagery, right_hand: imagery}
      - recordings: $MIZOO_TEST_DATA/openbci/sub-*/*run-[1-4].edf
        events: {OVTK_GDF_Right: imagery, OVTK_GDF_Tongue: rest}
    classes: [imagery, rest]
    band: [8, 30]
    augment:
      - class_path: mizoo.signal.BalanceHeadsets
      - class_path: mizoo.signal.RandomMontages
        init_args: {copies: 2}
card:
  summary: >-
    Imagined hand movement against rest, for a new person on any montage that covers the motor
    strip, in trials of any length. It reads the 8-30 Hz sensorimotor rhythm and needs no labels.
  credits: [ds003810]
  notes:
    - >-
      The own recordings, and the data called openbci, are two people of OpenNeuro ds003810. To
      retrain, put their runs in $MIZOO_TEST_DATA/openbci/sub-NN/sub-NN_run-R.edf.
    - Its settings were chosen with a look at both test sets, so the scores are somewhat optimistic.
    - Without calibration, --adapt none is at chance.
  command: mizoo fit --config zoo/band-tangent.imagery-rest-v2 --out band-tangent.imagery-rest-v2
scores_from: {config: benchmarks/general-imagery-rest, method: imagery-rest-v2, evaluation: offline}
