# Every comparison of Dai et al. 2020, and our ablations, at full length.
title: HS-CNN
repeats: 3
baseline: HS-CNN
plots: [hscnn]
data:
  2b:
    recordings: $MIZOO_TEST_DATA/bciiv2b/sub-*/*-epo.fif
    classes: [left_hand, right_hand]
  eegmmidb: {dataset: eegmmidb, runs: [4, 8, 12], classes: [left_hand, right_hand]}
  eegmmidb-3:
    dataset: eegmmidb
    runs: [4, 8, 12]
    classes: [left_hand, right_hand]
    channels: [C3, Cz, C4]
protocols:
  chronological: {split: chronological, data: 2b, train: 0.6}
  five-fold: {split: within-subject, data: 2b, folds: 5}
  new-people: {split: subject-folds, data: [eegmmidb, eegmmidb-3], folds: 5}
methods:
  No learning:
    config: classical/lateral-power
    set: {data.channels: [C3, Cz, C4], data.window: [0.5, 3.5]}
  CSP+LDA: {config: classical/csp-lda, set: {data.normalize: channel}}
  HS-CNN: {config: hscnn/plain}
  HS-CNN, three-stage: {config: hscnn, collect: [hscnn.example]}
  HS-CNN, step-matched: {config: hscnn/step-matched}
  HS-CNN, noise: {config: hscnn/noise}
  HS-CNN, sliding: {config: hscnn/sliding}
  Narrow bands: {config: hscnn/narrow-bands}
  Time only: {config: hscnn/time-only}
  Frequency only: {config: hscnn/frequency-only}
  Dropout 0.2: {config: hscnn, set: {model.net_args.dropout: 0.2}}
  No theta: {config: hscnn, set: {model.net_args.bands: [[8, 13], [13, 32]]}}
  No mu: {config: hscnn, set: {model.net_args.bands: [[4, 7], [13, 32]]}}
  No beta: {config: hscnn, set: {model.net_args.bands: [[4, 7], [8, 13]]}}
  One scale: {config: hscnn, set: {model.net_args.kernels: [0.26, 0.26, 0.26]}}
  EEGNet: {config: hscnn/eegnet}
  ShallowNet: {config: hscnn/shallow}
  DeepNet: {config: hscnn/deep4}
  Single-scale:
    config: hscnn/single-scale
    sweep:
      model.net_args.kernel:
        [0.04, 0.06, 0.08, 0.1, 0.12, 0.14, 0.16, 0.18, 0.2, 0.22, 0.24, 0.26, 0.28, 0.3, 0.32,
         0.34, 0.36, 0.38]

short:
  extends: null
  title: HS-CNN on BCI IV 2b, shortened
  description: >-
    One repeat of the chronological split, at 80 Hz. Augmented fits run 20 epochs (340 steps), and
    the rate drops after each. Other fits run 57 epochs (342 steps), except "HS-CNN, same epochs".
  baseline: HS-CNN
  plots: [hscnn]
  data:
    2b:
      recordings: $MIZOO_TEST_DATA/bciiv2b/sub-*/*-epo.fif
      classes: [left_hand, right_hand]
      sfreq: 80
  protocols:
    chronological: {split: chronological, data: 2b, train: 0.6}
  methods:
    No learning:
      config: classical/lateral-power
      set: {data.window: [0.5, 3.5]}
    CSP+LDA: {config: classical/csp-lda, set: {data.normalize: channel}}
    HS-CNN:
      config: hscnn/plain
      set: {trainer.max_epochs: 57, model.step_epochs: 3}
    HS-CNN, same epochs:
      config: hscnn/plain
      set: &short {trainer.max_epochs: 20, model.step_epochs: 1}
    HS-CNN, three-stage: {config: hscnn, set: *short}
    HS-CNN, noise: {config: hscnn/noise, set: *short}
    HS-CNN, sliding: {config: hscnn/sliding, set: *short}
    HS-CNN, zoo's recipe: {config: hscnn/strong}
    Narrow bands: {config: hscnn/narrow-bands, set: *short}
    EEGNet:
      config: hscnn/eegnet
      set: {trainer.max_epochs: 57, model.net_args.k1: 40, model.net_args.p1: 3}
    ShallowNet:
      config: hscnn/shallow
      set: {trainer.max_epochs: 57, model.net_args: {kernel: 8, pool: 24, pool_stride: 5}}
    DeepNet:
      config: hscnn/deep4
      set:
        trainer.max_epochs: 57
        model.net_args:
          {filter_time_length: 3, filter_length_2: 3, filter_length_3: 3, filter_length_4: 3}
    Single-scale:
      config: hscnn/single-scale
      set: {trainer.max_epochs: 57, model.step_epochs: 3}
      sweep: {model.net_args.kernel: [0.06, 0.18, 0.34]}
