# The transfer grid on EEGMMIDB alone.
extends: benchmarks/transfer
protocols:
  loso: {data: eegmmidb}

short:
  extends: benchmarks/eegmmidb-folds
  title: Cross-subject transfer on EEGMMIDB, shortened
  description: >-
    Six folds of subjects, one repeat. EEGNet trains for 12 epochs. The VGG
    family, the LSTM, boosting (40 trees, 32 bins) and xDAWN see only C3, Cz and C4 over 0.5-2.5 s,
    and those networks train for 4 epochs (LSTM: 1) in bf16. CSP sees all 64 channels over 0.5-3 s.
  plots: [transfer]
  methods:
    EA+EEGNet:
      config: transfer/vgg
      set: &eegnet
        model.net: eegnet
        model.net_args: {k1: 32, momentum: 0.1}
        model.lr: 0.01
        data.batch_size: 64
        trainer.max_epochs: 12
    EEGNet: {config: transfer/vgg, set: {<<: *eegnet, data.normalize: global}}
    EA+EEGNet+last: {config: transfer/vgg, set: *eegnet, use: last}
    EA+EEGNet+control: {config: transfer/control, set: *eegnet, target: true}
    EA+EEGNet+MMD: {config: transfer/mmd, set: *eegnet, target: true}
    EA+EEGNet+CORAL: {config: transfer/coral, set: *eegnet, target: true}
    EA+EEGNet+pairwise: {config: transfer/pairwise, set: *eegnet, target: true}
    EA+EEGNet+DANN: {config: transfer/adversarial, set: *eegnet, target: true}
    EA+EEGNet+MMD-detached:
      config: transfer/mmd
      set: {<<: *eegnet, model.loss_args: {detach_bandwidth: true}}
      target: true

    EA+CNN:
      config: transfer/vgg
      set: &brief
        <<: &small {data.channels: [C3, Cz, C4], data.window: [0.5, 2.5], data.sfreq: 64}
        trainer.max_epochs: 4
        trainer.precision: bf16-mixed
    CNN: {config: transfer/vgg, set: {<<: *brief, data.normalize: global}}
    EA+CNN+MMD: {config: transfer/mmd, set: *brief, target: true}
    EA+Spectrogram CNN: {config: transfer/spectrogram-cnn, set: *brief}
    EA+CNN-LSTM: {config: transfer/cnn-lstm, set: *brief}
    EA+LSTM: {config: transfer/lstm, set: {<<: *brief, trainer.max_epochs: 1}}
    EA+XGBoost: {config: transfer/xgboost, set: &trees {<<: *small, model.net_args: {trees: 40, bins: 32}}}
    EA+PCA-XGBoost: {config: transfer/pca-xgboost, set: *trees}

    EA+CSP-LDA: &csp
      config: classical/csp-lda
      set: &whole-cap {data.channels: null, data.window: [0.5, 3.0]}
      sweep: {model.net_args.n_filters: [4, 1, 2, 6, 10]}
    CSP-LDA: {<<: *csp, set: {<<: *whole-cap, data.normalize: global}}
    EA+xDAWN-SVM: &xdawn {config: transfer/xdawn-svm, set: *small, sweep: {model.net_args.n_filters: [3, 1]}}
    xDAWN-SVM: {<<: *xdawn, set: {<<: *small, data.normalize: global}}
