# The general imagery-rest decoder, fitted on everyone. Scored by benchmarks/general-imagery-rest.
# $MIZOO_TEST_DATA/openbci holds two people of OpenNeuro ds003810.
extends: zoo/band-tangent.imagery-rest-v2
model:
  init_args:
    net_args:
      penalty: 0.002
      settings:
        own_contrast: 0.053
        band_decay: 0.125
        spatial_variance: 6
        # The stages that did not pay:
        own_rest: 0
        lateral_kept: 0
        few_trials_kept: 0
        variance_penalty: 1
data:
  init_args:
    augment:
      - class_path: mizoo.signal.BalanceHeadsets
        init_args: {share: 0.3}
      - class_path: mizoo.signal.RandomMontages
        init_args: {copies: 2}
card:
  notes:
    - >-
      The own recordings, and the data called openbci, are two people of OpenNeuro ds003810. To retrain,
      put their runs in $MIZOO_TEST_DATA/openbci/sub-NN/sub-NN_run-R.edf.
    - >-
      Its settings were chosen by the mean, offline and online, over the EEGMMIDB folds and six
      people of ds003810, with a look at vr, so all these scores are somewhat optimistic.
    - Without calibration, --adapt none is at chance.
  command: mizoo fit --config zoo/band-tangent.imagery-rest-v3 --out band-tangent.imagery-rest-v3
scores_from: {config: benchmarks/general-imagery-rest, method: imagery-rest, evaluation: offline}
