# Common spatial patterns and LDA, on aligned trials. --data.normalize global turns alignment off.
model:
  class_path: mizoo.methods.ClosedForm
  init_args:
    net: csp-lda
data:
  class_path: mizoo.data.TrialDataModule
  init_args:
    batch_size: 256
trainer:
  max_epochs: 1
