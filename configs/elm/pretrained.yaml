# An ELM on the frozen evidence of --model.pretrained, whose mean follows the stream.
model:
  class_path: mizoo.methods.OnlineELM
  init_args:
    # Under chunk weights, five guesses would outweigh everyone it was fitted on.
    net_args: {evidence: 3, weights: cumulative, c: 100.0, recentre: 0.06, smote_enn: false}
data:
  class_path: mizoo.data.StreamDataModule
  init_args: {initial: 30, chunk_size: 5}
trainer:
  max_epochs: 1
