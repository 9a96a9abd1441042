# lightning.pytorch==2.6.6
seed_everything: 0
trainer:
  accelerator: cpu
  strategy: auto
  devices: auto
  num_nodes: 1
  precision: null
  logger: null
  callbacks: null
  fast_dev_run: false
  max_epochs: 1
  min_epochs: null
  max_steps: -1
  min_steps: null
  max_time: null
  limit_train_batches: null
  limit_val_batches: null
  limit_test_batches: null
  limit_predict_batches: null
  overfit_batches: 0.0
  val_check_interval: null
  check_val_every_n_epoch: 1
  num_sanity_val_steps: 0
  log_every_n_steps: null
  enable_checkpointing: null
  enable_progress_bar: false
  enable_model_summary: false
  accumulate_grad_batches: 1
  gradient_clip_val: null
  gradient_clip_algorithm: null
  deterministic: null
  benchmark: null
  inference_mode: true
  use_distributed_sampler: true
  profiler: null
  detect_anomaly: false
  barebones: false
  plugins: null
  sync_batchnorm: false
  reload_dataloaders_every_n_epochs: 0
  default_root_dir: null
  enable_autolog_hparams: true
  model_registry: null
model:
  class_path: mizoo.methods.Supervised
  init_args:
    lr: 0.003
    weight_decay: 0.0
    optimizer: adam
    schedule: cosine
    step_epochs: 10
    step_factor: 0.9
    label_smoothing: 0.0
    head_only: false
    freeze_norm: false
    net: eegnet
    net_args:
      f1: 2
      f2: 4
      k1: 16
    pretrained: null
    recipe: null
data:
  class_path: mizoo.data.TrialDataModule
  init_args:
    recordings: sub-*_raw.fif
    dataset: null
    subjects: null
    runs: null
    events: null
    reading: null
    extra: null
    classes: null
    channels: null
    sfreq: 64.0
    band:
    - 8.0
    - 30.0
    window:
    - 0.5
    - 3.5
    normalize: euclidean
    reference: recorded
    required: null
    split_by: auto
    val: 0.0
    test: 0.0
    augment:
    - class_path: mizoo.signal.augment.Mirror
      init_args:
        probability: 0.5
    batch_size: 16
    seed: 0
    cache_dir: null
out: null
card:
  summary: null
  licence: null
  notes: null
  credits: null
  command: null
audit: false
scores_from: null
optimizer: null
lr_scheduler: null
ckpt_path: null
weights_only: null
