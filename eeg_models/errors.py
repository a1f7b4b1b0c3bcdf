"""What goes wrong with a model's settings."""

from collections.abc import Callable

DIVERGED = (
    "Training has diverged: the model's values are no longer finite. Lower the learning rate, or "
    "set --trainer.gradient_clip_val. Earlier checkpoints are kept."
)


class ModelError(ValueError):
    """A model cannot be built or trained as asked. The message says why."""


class TooShortError(ModelError):
    """The input has too few samples for the model's layers."""


def check_at_least_one(**sizes: float) -> None:
    """Refuse sizes below one."""
    for name, size in sizes.items():
        if size < 1:
            raise ModelError(f"{name} is {size}, but must be at least 1.")


def checked_length(
    model: str, length_after: Callable[[int], int], n_times: int, sfreq: float
) -> int:
    """The length that a model's layers leave of a window, which must be at least one step."""
    if (length := length_after(n_times)) >= 1:
        return length
    shortest = next(n for n in range(n_times, 10**7) if length_after(n) >= 1)
    raise TooShortError(
        f"A window of {n_times} samples ({n_times / sfreq:g} s) is too short for {model}, which "
        f"needs {shortest} ({shortest / sfreq:g} s at {sfreq:g} Hz)."
    )
