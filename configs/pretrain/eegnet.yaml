# One any-montage network from many data sets, by gradients. Choose another with --model.net.
extends: strong
model:
  class_path: mizoo.methods.Pretraining
data:
  class_path: mizoo.data.CorpusDataModule
  init_args:
    val: 0.1
    overlap: false
trainer:
  max_steps: -1
  max_epochs: 30
