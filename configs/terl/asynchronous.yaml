# TERL without cues: 2 s windows every 0.5 s, each seen with the four before it, and `rest`.
# The window ends 3 s after a cue, so trials cut at markers can calibrate the decoder too.
model:
  class_path: mizoo.methods.FewShot
  init_args:
    net: terl-async
    net_args: {history: 4, hop: 0.5, centre: true, prior: true, loss: cross-entropy}
    fallback: everyone
    lr: 0.005
    schedule: cosine
data:
  class_path: mizoo.data.AsynchronousDataModule
  init_args:
    window: [-1, 3]
    sfreq: 64
    hop: 0.5
    lag: 1.0
    shots: 10
    pools: 2
    episodes_per_pool: 4
trainer:
  max_epochs: 20
