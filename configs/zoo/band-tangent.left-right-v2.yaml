# The general left-right decoder, fitted on everyone. Scored by benchmarks/general-left-right.
extends: band-tangent
model:
  init_args:
    net: band-tangent-v2
    net_args: {mirror: true, self_training: true}
data:
  init_args:
    dataset: eegmmidb
    subjects: 1-18
    runs: [4, 8, 12]
    extra:
      - {dataset: eegmmidb, subjects: 1-18, runs: [3, 7, 11]}  # real movements
    classes: [left_hand, right_hand]
    channels: [
      F5, F3, F1, Fz, F2, F4, F6,
      FC5, FC3, FC1, FCz, FC2, FC4, FC6,
      T7, C5, C3, C1, Cz, C2, C4, C6, T8,
      CP5, CP3, CP1, CPz, CP2, CP4, CP6,
      P5, P3, P1, Pz, P2, P4, P6,
    ]
    required: [[C3, CP3, C1], [C4, CP4, C2]]
    band: [10, 30]
    window: [0.5, 4.0]  # the first half second holds the eyes' response to the cue
    baseline: [-1, 0]  # earlier rest still holds the previous trial's rebound
    overlap: false
    augment:
      - class_path: mizoo.signal.RandomMontages
        init_args: {copies: 2}
card:
  summary: >-
    Imagined left against right hand, for a new person on any montage that covers the motor strip,
    in trials of any length. It reads the 10-30 Hz sensorimotor rhythm and needs no labels.
  licence: cc-by-4.0
  notes:
    - Its settings were chosen on the same EEGMMIDB folds, so that score is somewhat optimistic.
    - >-
      2b is a reduced, prefiltered copy of BCI Competition IV 2b (Leeb et al., TU Graz). It was
      scored and never trained on.
    - Without calibration, the probabilities of --adapt none are far too confident.
  command: mizoo fit --config zoo/band-tangent.left-right-v2 --out band-tangent.left-right-v2
audit: true
scores_from: {config: benchmarks/general-left-right, method: left-right-v2, evaluation: offline}
