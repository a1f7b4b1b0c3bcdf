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
  class_path: eeg_models.RiemannianSVC
  init_args:
    C: 10.0
    gamma: null
data:
  class_path: eeg_data.FeatureDataModule
  init_args:
    recipe:
      channels: 19
      unit: null
      start: 0.0
      duration: null
      remove_offset: false
      clip: null
      notch: 60.0
      notch_quality: 5.0
      highpass: 0.1
      lowpass: 44.6
      filter_order:
      - 1
      - 10
      sfreq: 100.0
      reference: average
      montage: null
      frame: 6.0
      reject_above: 800.0
      reject_flat: 0.1
      clip_filtered: null
      scale: 1.0
      mask_missing: false
      interpolate: 0
    min_frames: 2
    source: /tmp/tmpcgq6y9gy/tuab
    layout: null
    label_map: null
    label_column: null
    simulate: null
    mains: null
    split:
      protocol: rotation
      test: 0.2
      val: 0.2
      seed: 0
      folds: 3
      fold: 2
      exclude_official_test: false
      val_folds: null
      val_fold: 0
      train_size: null
    strict: false
    batch_size: 64
    num_workers: 0
    cache_dir: null
    cache_jobs: null
name: mil/rg
run_dir: null
ckpt_path: null
task:
  class_path: eeg_models.RecordingLabel
  init_args:
    class_weights: null
    soft_labels: true
optimizer:
  class_path: torch.optim.AdamW
  init_args:
    lr: 0.001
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
lr_scheduler: null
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
  group: mil/rg-d6c46c12c64c
  name: mil/rg/fold-2
  job_type: fold
  tags: []
