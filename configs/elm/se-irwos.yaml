# SE-IRWOS-ELM (Zhang et al. 2023). The other configs here switch its parts off.
model:
  class_path: mizoo.methods.OnlineELM
  init_args:
    net_args: {n_hidden: 100, c: 1.0, weights: chunk, pseudo_labels: agree, smote_enn: true}
data:
  class_path: mizoo.data.StreamDataModule
  init_args: {initial: 30, chunk_size: 10, band: [8, 30], window: [0.5, 3.5], normalize: none}
trainer:
  max_epochs: 1
  callbacks:
    - class_path: mizoo.callbacks.stream_history.StreamHistory
