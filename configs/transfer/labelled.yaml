# Go on training --model.pretrained on its source beside your labelled trials, with MMD between them.
# Name yours with --data.target_recordings. --model.loss coral takes CORAL instead.
model:
  class_path: mizoo.methods.DomainAdaptation
  init_args: {loss: mmd, lr: 0.002, schedule: cosine, freeze_norm: true}
data:
  class_path: mizoo.data.DomainDataModule
  init_args:
    target: support
    batch_size: 32
    augment:
      - class_path: mizoo.signal.augment.batch.SignFlip
      - class_path: mizoo.signal.TimeShift
        init_args: {seconds: 1.75}
trainer:
  max_steps: 60
