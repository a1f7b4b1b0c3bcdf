"""Callbacks that make a training fail at a chosen moment."""

import os
import signal

from lightning.pytorch import Callback


class Kill(Callback):
    """SIGKILL to the whole job in the middle of an epoch, if $KILL_IN_EPOCH names it."""

    def on_train_batch_end(self, trainer, pl_module, outputs, batch, batch_idx):
        if os.environ.get("KILL_IN_EPOCH") == str(trainer.current_epoch) and batch_idx == 1:
            os.killpg(0, signal.SIGKILL)
