"""Ways to make a training fail at a chosen moment."""

import json
import multiprocessing
import os
import signal
import time
from contextlib import suppress
from pathlib import Path

import torch
from lightning.pytorch import Callback


class Kill(Callback):
    """SIGKILL to the whole job in the middle of an epoch, if $KILL_IN_EPOCH names it."""

    def on_train_batch_end(self, trainer, pl_module, outputs, batch, batch_idx):
        if os.environ.get("KILL_IN_EPOCH") == str(trainer.current_epoch) and batch_idx == 1:
            os.killpg(0, signal.SIGKILL)


class KillOne(Callback):
    """SIGKILL in the second epoch to the `worker` or the `rank` that $VICTIM names."""

    def on_train_batch_end(self, trainer, pl_module, outputs, batch, batch_idx):
        if (trainer.current_epoch, batch_idx) == (1, 1):
            if os.environ["VICTIM"] == "worker":
                os.kill(multiprocessing.active_children()[0].pid, signal.SIGKILL)
            elif trainer.global_rank == 1:
                os.kill(os.getpid(), signal.SIGKILL)


class Poison(Callback):
    """Makes the loss NaN in the second epoch."""

    def on_train_batch_start(self, trainer, pl_module, batch, batch_idx):
        if trainer.current_epoch == 1:
            batch["x"][0, 0, 0] = float("nan")


def die_before_publishing(ending, count):
    """SIGKILL, with the file half written, before file `count` of this ending gets its name."""
    replace, seen = Path.replace, []

    def dying(self, target):
        seen.append(str(target))
        if sum(name.endswith(ending) for name in seen) == count:
            self.write_bytes(self.read_bytes()[:100])
            os.kill(os.getpid(), signal.SIGKILL)
        return replace(self, target)

    Path.replace = dying


class Signal(Callback):
    """Sends the signal that $SIGNAL names in the second epoch, to the ranks in $SIGNALLED."""

    def on_train_batch_end(self, trainer, pl_module, outputs, batch, batch_idx):
        chosen = str(trainer.global_rank) in os.environ.get("SIGNALLED", "")
        if chosen and (trainer.current_epoch, batch_idx) == (1, 1):
            os.kill(os.getpid(), signal.Signals[os.environ["SIGNAL"]])


class Dawdle(Callback):
    """Keeps a SLURM job from ending, with its ranks going from one collective to the next.

    $DAWDLE is JSON: for each start of the job, the epoch in which it gets no further.
    The file `dawdling-<start>` says that it has got there.
    """

    def on_train_batch_end(self, trainer, pl_module, outputs, batch, batch_idx):
        start = int(os.environ.get("SLURM_RESTART_COUNT", 0))
        epochs = json.loads(os.environ.get("DAWDLE", "[]"))
        if start < len(epochs) and trainer.current_epoch >= epochs[start]:
            Path(f"dawdling-{start}").touch()
            for _ in range(100_000):
                trainer.strategy.barrier()
                time.sleep(0.01)


class SwapWeights(Callback):
    """Changes the weights for testing alone, as a stray checkpoint would."""

    def on_test_start(self, trainer, pl_module):
        next(pl_module.parameters()).data += 1e-3

    def on_test_end(self, trainer, pl_module):
        next(pl_module.parameters()).data -= 1e-3


class KeepFirstWeights(Callback):
    """Writes the weights that a training starts from."""

    def on_train_start(self, trainer, pl_module):
        torch.save(pl_module.state_dict(), "first-weights.pt")


class SwallowSigterm(Callback):
    """Gets SIGTERM inside a bare `except`, as a library may."""

    def on_train_start(self, trainer, pl_module):
        with suppress(BaseException):
            os.kill(os.getpid(), signal.SIGTERM)
            time.sleep(5)
