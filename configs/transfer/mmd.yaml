# Alignment, and multi-kernel MMD between source and target features. --model.net takes any network.
# Name the target with --data.target_recordings, --data.target_subjects or --data.test.
extends: transfer/vgg
model:
  class_path: mizoo.methods.DomainAdaptation
  init_args:
    loss: mmd
data:
  class_path: mizoo.data.DomainDataModule
