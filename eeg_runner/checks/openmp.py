"""Whether XGBoost and torch work in one process. On macOS each loads its own OpenMP runtime."""

import subprocess
import sys

import numpy as np
import torch

from eeg_models.stacking.learners import XGBoost

NAME = "XGBoost beside torch"
_TIMEOUT = 120
_COMMAND = [sys.executable, "-m", "eeg_runner.checks.openmp"]
_ADVICE = "Set OMP_NUM_THREADS=1 in the environment, or stack with another meta-model."


def errors() -> tuple[float, None]:
    """The error of `_in_turns`. A Mac gets a process for it, which may crash or hang alone."""
    if sys.platform != "darwin":
        return _in_turns(), None
    try:
        done = subprocess.run(
            _COMMAND, capture_output=True, text=True, timeout=_TIMEOUT, check=False
        )
    except subprocess.TimeoutExpired:
        raise RuntimeError(f"it has hung for {_TIMEOUT} s. {_ADVICE}") from None
    if done.returncode == 1:  # An exception, as where Homebrew's libomp is not installed.
        raise RuntimeError(done.stderr.strip().rpartition("Error: ")[2])
    if done.returncode:
        raise RuntimeError(f"it has crashed, with the code {done.returncode}. {_ADVICE}")
    return float(done.stdout.split()[-1]), None


def _in_turns() -> float:
    """Let torch and XGBoost work in turns, on enough values for threads. Returns their error."""
    x = np.random.default_rng(0).choice([-1.0, 1.0], (4000, 16))
    labels = (x[:, 0] > 0).astype(float)
    before = _torch_error(x)
    trees = XGBoost.fit(x, labels, np.ones(len(x)), np.arange(len(x)), 20, [2], seed=0, bins=16)
    wrong = np.mean((trees.predict(x) > 0.5) != labels)
    trees.importance(x)
    return float(max(before, wrong, _torch_error(x)))


def _torch_error(x: np.ndarray) -> float:
    return float(np.abs(torch.tensor(x).exp().numpy() - np.exp(x)).max())


if __name__ == "__main__":
    print(_in_turns())
