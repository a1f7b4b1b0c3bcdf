"""Which run is the one that a W&B agent has handed out.

An agent names it in environment variables, and wandb then takes every run of the process for that
one. So the first run to begin takes the variables away, and they are back only while it logs.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager

import wandb

_RUN_ID = "WANDB_RUN_ID"
_SWEEP_ID = "WANDB_SWEEP_ID"
_VARIABLES = (_RUN_ID, _SWEEP_ID, "WANDB_SWEEP_PARAM_PATH")
# The variables that each run has taken, by its id.
_claimed: dict[str, dict[str, str]] = {}


def given_id() -> str | None:
    """The id that an agent or the user has set for the next run."""
    return os.environ.get(_RUN_ID) or None


def claim(run_id: str) -> None:
    """Make this the agent's run, and any that begins later a run of its own."""
    taken = _take_variables()
    if _SWEEP_ID in taken:
        _claimed[run_id] = taken | {_RUN_ID: run_id}
        wandb.teardown()  # If it has been set up, it remembers the variables.


def is_in_sweep(run_id: str) -> bool:
    """Whether this run has been handed out by a sweep's agent."""
    return run_id in _claimed


@contextmanager
def variables_of(run_id: str | None) -> Iterator[None]:
    """Within the block, the agent's variables are set only if that run has claimed them."""
    outer = _take_variables()
    os.environ.update(_claimed.get(run_id or "", {}))
    try:
        yield
    finally:
        _take_variables()
        os.environ.update(outer)


def _take_variables() -> dict[str, str]:
    return {name: os.environ.pop(name) for name in _VARIABLES if name in os.environ}
