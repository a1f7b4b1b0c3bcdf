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
  class_path: eeg_models.MEEGNet
  init_args:
    kernel_length: 250
    drop_prob: 0.25
    batch_norm_momentum: 0.1
    conv_method: auto
data:
  class_path: eeg_data.SegmentDataModule
  init_args:
    recipe:
      channels:
      - Fp1
      - Fp2
      - F7
      - F3
      - F4
      - F8
      - T3
      - C3
      - C4
      - T4
      - T5
      - P3
      - P4
      - T6
      - O1
      - O2
      unit: null
      start: 0.0
      duration: null
      remove_offset: false
      clip: null
      notch: null
      notch_quality: 30.0
      highpass: 0.5
      lowpass: 45.0
      filter_order: 4
      sfreq: 250.0
      reference: average
      montage: null
      frame: 6.0
      reject_above: null
      reject_flat: null
      clip_filtered: 800.0
      scale: 0.02
      mask_missing: false
      interpolate: 0
    segment: 1.0
    min_cover: 0.5
    event_labels: null
    source: /tmp/tmpcgq6y9gy/events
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
    batch_size: 128
    num_workers: 0
    cache_dir: null
    cache_jobs: null
name: electrodes/meegnet
run_dir: null
ckpt_path: null
task:
  class_path: eeg_models.ElectrodeLabels
  init_args:
    loss: bce
    alpha: 0.5
    gamma: 2.0
    beta: 0.9999
optimizer:
  class_path: torch.optim.Adam
  init_args:
    lr: 0.01
    betas:
    - 0.9
    - 0.999
    eps: 1.0e-08
    weight_decay: 0.0
    amsgrad: false
    foreach: null
    maximize: false
    capturable: false
    differentiable: false
    fused: null
    decoupled_weight_decay: false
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
