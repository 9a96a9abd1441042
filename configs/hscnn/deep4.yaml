# DeepNet as HS-CNN's comparison, trained as hscnn/shallow is.
extends: hscnn/shallow
model:
  init_args:
    net: braindecode/Deep4Net
