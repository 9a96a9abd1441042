# The recipe of the zoo's networks: `strong`, with a teacher that labels sliding windows.
# The teacher is refitted on your training trials. To use one as it is, set --model.refit null.
extends: strong
model:
  class_path: mizoo.methods.Distillation
  init_args:
    teacher: band-tangent.left-right
    refit: {self_training: false}  # no student could follow weights that differ by recording
data:
  init_args:
    augment:
      - class_path: mizoo.signal.Mirror
      - class_path: mizoo.signal.augment.batch.SignFlip
      - class_path: mizoo.signal.TimeShift  # a short one, since the teacher weighs early samples more
      - class_path: mizoo.signal.augment.montages.SwapHeadsets
