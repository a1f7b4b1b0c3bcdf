#!/usr/bin/env bash
# One training on several nodes. From the project's folder:
#   sbatch scripts/train.sbatch --config pathology/multi_bk_net --data.source /data/tuab
#
#SBATCH --job-name=clinical-eeg
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=4
#SBATCH --gpus-per-node=4
#SBATCH --cpus-per-task=6
#SBATCH --time=12:00:00
#SBATCH --requeue
#SBATCH --signal=SIGUSR1@120
#SBATCH --open-mode=append
set -euo pipefail

# On SIGUSR1 Lightning requeues the job. It keeps its id, and so its run folder, and resumes there.
srun --kill-on-bad-exit "${EEG:-.venv/bin/eeg}" fit \
  --config cluster/multi_gpu \
  --trainer.num_nodes "$SLURM_JOB_NUM_NODES" \
  --trainer.devices "$SLURM_NTASKS_PER_NODE" \
  --run_dir "runs/slurm-$SLURM_JOB_ID" \
  "$@"
