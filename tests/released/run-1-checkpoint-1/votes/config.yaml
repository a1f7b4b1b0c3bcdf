seed_everything: 0
trainer:
  accelerator: auto
  strategy: auto
  devices: 1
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
  enable_progress_bar: null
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
  class_path: eeg_models.SpectrogramMLP
  init_args:
    frequency_bins: 10
    time_bins: 15
    hidden:
    - 4
    drop_prob: 0.3
data:
  class_path: eeg_data.HmsDataModule
  init_args:
    recipe:
      channels: 21
      unit: null
      start: 0.0
      duration: null
      remove_offset: true
      clip: null
      notch: null
      notch_quality: 30.0
      highpass: null
      lowpass: null
      filter_order: 4
      sfreq: 200.0
      reference: average
      montage: double_banana
      frame: 6.0
      reject_above: null
      reject_flat: null
      clip_filtered: null
      scale: 1.0
      mask_missing: true
      interpolate: 0
    transforms:
      highpass: 0.5
      lowpass: 20.0
      order: 2
      clip: 500.0
      wavelet: cmor1.5-1.0
      cwt_low: 0.5
      cwt_high: 40.0
      cwt_scales: 40
      cwt_stride: 16
    augment:
      shift: 5.0
      reverse: 0.5
      swap: 0.5
      mask: 0.5
      mixup: 0.5
      mixup_alpha: 0.4
    stages: null
    rows_per_eeg: 1
    source: /tmp/tmpcgq6y9gy/hms
    layout: null
    label_map: null
    label_column: null
    simulate: null
    mains: null
    split:
      protocol: holdout
      test: 0.2
      val: 0.2
      seed: 0
      folds: 5
      fold: 0
      exclude_official_test: false
      val_folds: null
      val_fold: 0
      train_size: null
    strict: false
    batch_size: 32
    num_workers: 0
    cache_dir: null
    cache_jobs: null
name: hms/mlp
run_dir: null
ckpt_path: null
task:
  class_path: eeg_models.VoteDistribution
optimizer:
  class_path: torch.optim.AdamW
  init_args:
    lr: 0.0012
    betas:
    - 0.9
    - 0.999
    eps: 1.0e-08
    weight_decay: 0.01
    amsgrad: false
    maximize: false
    foreach: null
    capturable: false
    differentiable: false
    fused: null
lr_scheduler:
  class_path: eeg_models.CosineSchedule
  init_args:
    warmup: 0.0
pretrain: null
score_test: true
seeds: 1
quiet: false
checkpoint:
  monitor: val/loss
  mode: null
decision:
  calibrate: true
  threshold: 0.5
  sensitivity: 0.95
wandb:
  mode: auto
  project: null
  entity: null
  group: null
  name: null
  job_type: null
  tags: []
