"""Ways to make a training fail at a chosen moment."""

import multiprocessing
import os
import signal
from pathlib import Path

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
