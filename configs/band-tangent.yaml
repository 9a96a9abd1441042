# The network of the general decoders: band covariances of aligned trials, fitted in closed form.
model:
  class_path: mizoo.methods.ClosedForm
  init_args:
    net: band-tangent
data:
  class_path: mizoo.data.TrialDataModule
  init_args:
    sfreq: 80
