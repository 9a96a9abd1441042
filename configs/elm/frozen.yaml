# Reference: RWOS-ELM left as the initial fit made it.
extends: elm/rwos
model:
  init_args:
    net_args: {pseudo_labels: none}
