# IRWOS-ELM: learns the trials on which the ELM and the class centres agree.
extends: elm/se-irwos
model:
  init_args:
    net_args: {smote_enn: false}
