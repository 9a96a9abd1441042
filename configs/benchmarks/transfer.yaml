# Cross-subject transfer: alignment, MMD, CORAL and the baselines. In full it wants a GPU.
title: Cross-subject transfer
repeats: 3
baseline: No learning
plots: [transfer]
data:
  2b: {recordings: $MIZOO_TEST_DATA/bciiv2b/sub-*/*-epo.fif, band: null, window: [0.0, 4.0]}
  eegmmidb: {dataset: eegmmidb, subjects: 1-18, classes: [left_hand, right_hand], window: [0.0, 4.0]}
protocols:
  loso: {split: leave-one-subject-out, data: [2b, eegmmidb]}
evaluations:
  offline: {adapt: offline}
  online: {adapt: online}
  calibrated: {unlabelled: 15}
  inductive: {adapt: none}
methods:
  No learning:
    config: classical/lateral-power
    evaluations: [offline]
    set: {data.window: [0.5, 3.5]}

  EA+CNN: {config: transfer/vgg, collect: [transfer.features]}
  CNN:
    <<: &raw {evaluations: [offline], set: {data.normalize: global}}
    config: transfer/vgg
    collect: [transfer.features]
  EA+CNN+last: {<<: &aligned {evaluations: [offline]}, config: transfer/vgg, use: last}
  EA+CNN+early: {<<: *aligned, config: transfer/early, set: {data.window: [0.0, 1.6]}}
  CNN+control: {<<: *raw, config: transfer/control, target: true}
  EA+CNN+control: {<<: *aligned, config: transfer/control, target: true}
  CNN+MMD: {<<: *raw, config: transfer/mmd, target: true}
  EA+CNN+MMD: {<<: *aligned, config: transfer/mmd, target: true, collect: [transfer.features]}
  CNN+CORAL: {<<: *raw, config: transfer/coral, target: true}
  EA+CNN+CORAL: {<<: *aligned, config: transfer/coral, target: true}
  CNN+pairwise: {<<: *raw, config: transfer/pairwise, target: true}
  EA+CNN+pairwise: {<<: *aligned, config: transfer/pairwise, target: true}
  CNN+DANN: {<<: *raw, config: transfer/adversarial, target: true}
  EA+CNN+DANN: {<<: *aligned, config: transfer/adversarial, target: true}

  EA+EEGNet: &eegnet
    <<: *aligned
    config: transfer/vgg
    set: &half-second {model.net: eegnet, model.net_args.k1: 80, data.sfreq: 160}
  EEGNet: {<<: *eegnet, set: {<<: *half-second, data.normalize: global}}
  EA+EEGNet+information: {<<: *aligned, config: transfer/information, target: true}
  Spectrogram CNN: {<<: *raw, config: transfer/spectrogram-cnn}
  EA+Spectrogram CNN: {<<: *aligned, config: transfer/spectrogram-cnn}
  LSTM: {<<: *raw, config: transfer/lstm}
  EA+LSTM: {<<: *aligned, config: transfer/lstm}
  CNN-LSTM: {<<: *raw, config: transfer/cnn-lstm}
  EA+CNN-LSTM: {<<: *aligned, config: transfer/cnn-lstm}
  XGBoost: {<<: *raw, config: transfer/xgboost}
  EA+XGBoost: {<<: *aligned, config: transfer/xgboost}
  PCA-XGBoost: {<<: *raw, config: transfer/pca-xgboost}
  EA+PCA-XGBoost: {<<: *aligned, config: transfer/pca-xgboost}

  EA+CSP-LDA: &csp
    <<: *aligned
    config: classical/csp-lda
    repeats: 1
    sweep: {model.net_args.n_filters: [4, 1, 2, 3, 5, 6, 7, 8, 9, 10]}
  CSP-LDA: {<<: [*raw, *csp]}
  EA+xDAWN-SVM: {<<: *csp, config: transfer/xdawn-svm}
  xDAWN-SVM: {<<: [*raw, *csp], config: transfer/xdawn-svm}

short:
  extends: null
  title: Cross-subject transfer on BCI IV 2b, shortened
  description: >-
    Leave one subject out, one repeat, 64 Hz. The CNN sees 0.5-2.5 s and trains for 126 steps of 32
    trials in bf16. EEGNet sees 0.5-4 s and trains for 225 steps of 64, or 600 with mirroring.
    CSP sees 0.5-3 s.
  baseline: No learning
  plots: [transfer]
  data:
    2b: {recordings: $MIZOO_TEST_DATA/bciiv2b/sub-*/*-epo.fif, band: null, sfreq: 64, window: [0.5, 2.5]}
  protocols:
    loso: {split: leave-one-subject-out, data: 2b}
  evaluations:
    offline: {adapt: offline}
    online: {adapt: online}
    calibrated: {unlabelled: 40}
    inductive: {adapt: none}
  methods:
    No learning: {config: classical/lateral-power, evaluations: [offline], set: {data.window: [0.5, 3.5]}}

    EA+EEGNet:
      config: transfer/vgg
      set: &short-eegnet
        model.net: eegnet
        model.net_args: {k1: 32, momentum: 0.1}
        model.lr: 0.01
        data.window: [0.5, 4.0]
        data.batch_size: 64
        trainer.max_epochs: 9
        trainer.limit_train_batches: 25
    EEGNet: {config: transfer/vgg, evaluations: [offline], set: {<<: *short-eegnet, data.normalize: global}}
    EA+EEGNet+last: {config: transfer/vgg, evaluations: [offline], set: *short-eegnet, use: last}
    EA+EEGNet+control: &adapted {config: transfer/control, evaluations: [offline], set: *short-eegnet, target: true}
    EA+EEGNet+MMD: {<<: *adapted, config: transfer/mmd}
    EA+EEGNet+CORAL: {<<: *adapted, config: transfer/coral}
    EA+EEGNet+pairwise: {<<: *adapted, config: transfer/pairwise}
    EA+EEGNet+adversarial: {<<: *adapted, config: transfer/adversarial}

    EA+band-tangent: {config: band-tangent, evaluations: [offline], set: {data.window: [0.5, 4.0], model.net_args.mirror: [1, 0]}}
    EA+EEGNet+mirror:
      config: eegnet
      evaluations: [offline]
      set:
        <<: &longer {model.net_args.k1: 32, model.lr: 0.01, data.window: [0.5, 4.0], trainer.max_epochs: 8}
        data.augment: [{class_path: mizoo.signal.Mirror}, {class_path: mizoo.signal.TimeShift}]
    EA+EEGNet+mirror+information: {<<: *adapted, config: transfer/information, set: *longer}

    EA+CNN: &cnn
      config: transfer/vgg
      evaluations: [offline]
      set: &brief {trainer.max_epochs: 9, trainer.limit_train_batches: 14, trainer.precision: bf16-mixed}
      collect: [transfer.features]
    CNN: {<<: *cnn, set: {<<: *brief, data.normalize: global}}
    EA+CNN+last: {<<: *cnn, use: last, collect: []}
    EA+CNN+control: {<<: *adapted, set: *brief}
    EA+CNN+MMD: {<<: *cnn, config: transfer/mmd, target: true}
    EA+CNN+CORAL: {<<: *adapted, config: transfer/coral, set: *brief}

    EA+CSP-LDA: {config: classical/csp-lda, evaluations: [offline], set: {data.window: [0.5, 3.0]}}
    CSP-LDA: {config: classical/csp-lda, evaluations: [offline], set: {data.window: [0.5, 3.0], data.normalize: global}}
