# The general left-right decoder, fitted on everyone. Scored by benchmarks/general-left-right.
extends: zoo/band-tangent.left-right-v2
model:
  init_args:
    net_args:
      self_training: false
      penalty: 0.02
      shrinkage: 1000  # in effect, each band counts by its own signal-to-noise ratio
      temperature: 1.1
      settings: {lateral_kept: 0.2, few_trials_kept: 2.1, own_rest: 0}
card:
  notes:
    - >-
      Its settings were chosen by the mean, offline and online, over the EEGMMIDB folds, 2a, 2b and
      vr, so all these scores are somewhat optimistic.
    - >-
      2a and 2b are reduced copies from BCI Competition IV (TU Graz). They were scored and never
      trained on.
    - Without calibration, do not trust --adapt none.
  command: mizoo fit --config zoo/band-tangent.left-right-v3 --out band-tangent.left-right-v3
scores_from: {method: left-right}
