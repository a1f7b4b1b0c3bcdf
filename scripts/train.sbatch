#!/usr/bin/env bash
# One training on several nodes. Options before the script's name override the #SBATCH lines:
#   sbatch --nodes 1 train.sbatch --config pathology/multi_bk_net --data.source /data/tuab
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

# $EEG names the program. By default it is that of a clone, or else of the active environment.
if [[ -z "${EEG:-}" && -x .venv/bin/eeg ]]; then
  EEG=.venv/bin/eeg
fi
if ! EEG=$(command -v "${EEG:-eeg}"); then
  echo "error: eeg was not found. Activate its environment before sbatch, or set EEG." >&2
  exit 2
fi

# On SIGUSR1 the first task requeues the job. It keeps its id, and so its run folder, and resumes.
# The srun of SLURM 22.05 does not inherit --cpus-per-task.
srun --kill-on-bad-exit --cpus-per-task "${SLURM_CPUS_PER_TASK:-1}" "$EEG" fit \
  --config cluster/multi_gpu \
  --trainer.num_nodes "$SLURM_JOB_NUM_NODES" \
  --trainer.devices "$SLURM_NTASKS_PER_NODE" \
  --run_dir "runs/slurm-$SLURM_JOB_ID" \
  "$@"
