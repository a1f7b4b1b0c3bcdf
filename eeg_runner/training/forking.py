"""Before Python 3.11.10 a loader worker can deadlock as it is forked (CPython gh-112275).

It inherits a lock that gloo's threads take while they free the tensors of the last collective.
A pause lets them finish first. That narrows the race; only a newer Python closes it.
"""

import os
import sys
import time
from functools import cache

from torch import distributed

_FIXED_IN = (3, 11, 10)
_SECONDS_TO_PAUSE = 0.02


@cache
def pause_before_forks() -> None:
    """From now on, a rank waits a moment before it forks, if its Python has the fault."""
    if sys.version_info < _FIXED_IN and hasattr(os, "register_at_fork"):
        os.register_at_fork(before=_pause)


def _pause() -> None:
    if distributed.is_available() and distributed.is_initialized():
        time.sleep(_SECONDS_TO_PAUSE)
