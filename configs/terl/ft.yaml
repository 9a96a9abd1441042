# FT: tune every layer of --model.pretrained (an SO decoder) on the new person's trials.
model:
  class_path: mizoo.methods.Supervised
  init_args: {lr: 0.0001}
data:
  class_path: mizoo.data.TrialDataModule
trainer:
  max_epochs: 100
  max_steps: 100
