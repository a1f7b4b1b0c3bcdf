"""Where a Trainer must behave otherwise than Lightning lets anyone ask for.

Should Lightning move these parts, a training still runs, with a warning of what it then lacks.
"""

import signal
import warnings
from typing import Any

from eeg_data.errors import DataWarning


def replace_connectors(trainer: Any) -> None:
    """Leave the signals to our own handlers, and load no checkpoint that was not asked for."""
    signals = getattr(trainer, "_signal_connector", None)
    checkpoints = getattr(trainer, "_checkpoint_connector", None)
    signal_class: Any = type(signals)
    checkpoint_class: Any = type(checkpoints)
    is_known = hasattr(signals, "register_signal_handlers")
    if not (is_known and hasattr(checkpoint_class, "_hpc_resume_path")):
        message = (
            "This version of Lightning keeps its own signal handlers, so a job may not be requeued "
            "or stopped cleanly. Install the version of constraints.txt."
        )
        warnings.warn(message, DataWarning, 2)
        return

    class NoSignalHandlers(signal_class):
        """Lightning's handlers run collectives, which can deadlock, and exit with 0 on SIGTERM."""

        def register_signal_handlers(self) -> None:
            # On Ctrl-C Lightning ignores further ones, and counts on this to undo that.
            self._original_handlers = {signal.SIGINT: signal.getsignal(signal.SIGINT)}

    class NoRequeueCheckpoint(checkpoint_class):
        """Under SLURM, Lightning would load any hpc_ckpt_N.ckpt over the given weights."""

        _hpc_resume_path = None

    trainer._signal_connector = NoSignalHandlers(trainer)
    trainer._checkpoint_connector = NoRequeueCheckpoint(trainer)


def spawns_or_forks(trainer: Any) -> bool:
    """Whether its strategy trains in copies of this process, whose results do not come back."""
    return bool(getattr(trainer.strategy.launcher, "_start_method", None))
