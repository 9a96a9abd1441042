# An ELM on the frozen evidence of --model.pretrained, whose mean follows the stream.
model:
  class_path: mizoo.methods.OnlineELM
  init_args:
    # Under chunk weights, five guesses would outweigh everyone it was fitted on.
    # prior_trials was chosen, from 0, 40 and 200, on the earlier runs of OpenBCI, IV 2b and vr.
    net_args:
      {evidence: 3, weights: cumulative, c: 100.0, recentre: 0.06, smote_enn: false, prior_trials: 40}
data:
  class_path: mizoo.data.StreamDataModule
  init_args: {initial: 30, chunk_size: 5}
trainer:
  max_epochs: 1
