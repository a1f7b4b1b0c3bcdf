"""The `eeg` and `lightning` commands. A command's module is imported only when it is run."""

import gc
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module, metadata
from types import ModuleType
from typing import Any

from eeg_data.errors import DataWarning, suggestion
from eeg_data.garbage import no_collection
from eeg_runner.commands.memory import keep_freed_memory
from eeg_runner.errors import UsageError, user_mistake
from eeg_runner.training.signals import Terminated, handling_signals

COMMANDS = {
    "auto": ("auto", "from a labelled folder to a cross-validated model, with no settings"),
    "fit": ("fit", "train a model, then score it on the test set"),
    "validate": ("evaluate", "score a checkpoint on its validation set"),
    "test": ("evaluate", "score a checkpoint on its test set, or on another corpus"),
    "predict": ("evaluate", "write a checkpoint's predictions for a whole source"),
    "rescore": ("rescore", "score a finished run again, and refit its temperature and threshold"),
    "crossval": ("crossval", "train on every fold and seed, and pool the results"),
    "compare": ("compare", "put finished runs side by side, with statistical tests"),
    "tune": ("tune", "search for the best settings on validation data"),
    "scaling": ("scaling", "train on growing subsets, and extrapolate to more data"),
    "stack": ("stack", "learn a second stage over a run's windows, or over several runs"),
    "blend": ("blend", "average several runs, with weights fitted on held-out predictions"),
    "screen": ("screen", "apply a trained run to new recordings"),
    "szcore": ("szcore", "write one recording's seizures as the SzCORE benchmark takes them"),
    "explain": ("explain", "show what a trained run has learnt to look at"),
    "features": ("features", "write band powers and other features, or a model's embeddings"),
    "export": ("export", "write a trained run as ONNX, with its recipe"),
    "pack": ("pack", "write a trained run as one file that names no patient"),
    "sync": ("sync", "upload all that run folders have logged offline to W&B"),
    "dashboard": ("dashboard", "build a W&B workspace that compares a project's runs"),
    "inspect": ("inspect", "show what is in the data and what is wrong with it"),
    "describe": ("describe", "show how the groups differ: spectra, scalp maps and their tests"),
    "prepare": ("prepare", "fill the cache ahead of training"),
    "cache": ("cache", "list or prune the cache"),
    "simulate": ("simulate", "write a simulated corpus"),
    "check": ("check", "check this machine's GPU against the CPU's results"),
}


def _help() -> str:
    rows = "\n".join(f"  {name:<10}{summary}" for name, (_, summary) in COMMANDS.items())
    return (
        "usage: eeg COMMAND [options]    (`lightning` is the same program)\n\n"
        "From clinical EEG files to evaluated models. Research software, not a medical device.\n\n"
        f"{rows}\n\n"
        "Start with `eeg auto FOLDER`, `eeg fit --config quickstart` or `eeg COMMAND --help`."
    )


def _load(command: str) -> ModuleType:
    """Import a command. Searching the libraries for garbage would slow its start and its exit."""
    name = f"eeg_runner.commands.{COMMANDS[command][0]}"
    if name in sys.modules or not gc.isenabled():
        return import_module(name)
    with no_collection():
        module = import_module(name)
        gc.freeze()
    return module


def _run(args: Sequence[str]) -> int:
    if not args or args[0] in ("-h", "--help"):
        print(_help())
        return 0
    if args[0] == "--version":
        print("clinical-eeg", metadata.version("clinical-eeg"))
        return 0
    command, *rest = args
    if command not in COMMANDS:
        raise UsageError(
            f"No command {command!r}.{suggestion(command, COMMANDS)} See `eeg --help`."
        )
    return _load(command).main(command, rest) or 0


def main(args: Sequence[str] | None = None) -> int:
    """Run one command and return its exit code."""
    if args is None:  # Only then is the process ours.
        keep_freed_memory()
    with warnings.catch_warnings():
        show = warnings.showwarning

        def show_plainly(message: Any, category: type[Warning], *rest: Any, **more: Any) -> None:
            if not issubclass(category, DataWarning):
                show(message, category, *rest, **more)
            elif os.environ.get("LOCAL_RANK", os.environ.get("SLURM_LOCALID", "0")) == "0":
                print(f"warning: {message}", file=sys.stderr)

        warnings.showwarning = show_plainly
        try:
            with handling_signals():
                return _run(sys.argv[1:] if args is None else args)
        except Terminated:
            print("Stopped by SIGTERM. A run resumes with the same --run_dir.", file=sys.stderr)
            return Terminated.exit_code
        except KeyboardInterrupt:
            return 130
        except BrokenPipeError:  # As after `| head`.
            return 141
        except Exception as error:
            if not (mistake := user_mistake(error)) or os.environ.get("EEG_TRACEBACK"):
                raise
            if isinstance(mistake, OSError) and mistake.filename:
                mistake = UsageError(f"{mistake.filename}: {mistake.strerror}.")
            print(f"error: {mistake}", file=sys.stderr)
            return 2
