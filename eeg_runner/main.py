"""The `eeg` and `lightning` commands. A command's module is imported only when it is run."""

import gc
import io
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import redirect_stdout, suppress
from importlib import import_module, metadata
from types import ModuleType
from typing import Any

from eeg_data.errors import DataWarning, suggestion
from eeg_data.garbage import no_collection
from eeg_runner.commands.memory import keep_freed_memory
from eeg_runner.errors import UsageError, user_mistake
from eeg_runner.training.signals import Terminated, handling_signals

# Under each heading of the help: a command's name, its module in commands/, and its summary.
GROUPS = {
    "Look at data": {
        "inspect": ("inspect", "list what a data set holds, and what is wrong with it"),
        "describe": ("describe", "compare groups by their spectra and scalp maps"),
        "features": ("features", "write a table of band powers, other features or embeddings"),
        "simulate": ("simulate", "write simulated recordings to try the commands on"),
    },
    "Train": {
        "auto": ("auto", "cross-validate models on a labelled folder, with no settings"),
        "fit": ("fit", "train one model, then score it on the test set"),
        "crossval": ("crossval", "cross-validate one model, with folds by patient"),
        "tune": ("tune", "search for the best hyperparameters on validation data"),
        "scaling": ("scaling", "measure how the score grows with the amount of training data"),
        "stack": ("stack", "train a second model on the outputs of trained ones"),
        "blend": ("blend", "combine trained models by a weighted average"),
    },
    "Evaluate a trained model": {
        "validate": ("evaluate", "score it on its validation set"),
        "test": ("evaluate", "score it on its test set, or on another data set"),
        "compare": ("compare", "compare its scores with other models', with statistical tests"),
        "explain": ("explain", "show which frequencies, electrodes and times it relies on"),
        "rescore": ("rescore", "calibrate and score it again, without training"),
    },
    "Apply a trained model": {
        "screen": ("screen", "write a report on each new recording"),
        "predict": ("evaluate", "write a table of predictions for a whole data set"),
        "szcore": ("szcore", "write a recording's seizures for the SzCORE benchmark"),
    },
    "Share": {
        "pack": ("pack", "write a trained model as one file that names no patient"),
        "export": ("export", "write a trained model as ONNX, with its preprocessing settings"),
        "sync": ("sync", "upload offline logs to Weights & Biases (W&B)"),
        "dashboard": ("dashboard", "build a W&B workspace that compares a project's runs"),
    },
    "Set up a machine": {
        "check": ("check", "check that the GPU gives the same results as the CPU"),
        "profile": ("profile", "time a training step, and the loading of its data"),
        "prepare": ("prepare", "preprocess recordings into the cache, ahead of training"),
        "cache": ("cache", "list or prune the cache of preprocessed recordings"),
    },
}
COMMANDS = {name: entry for group in GROUPS.values() for name, entry in group.items()}
_OPTIONS = {
    "--help": "show this help; after a command, show that command's options",
    "--version": "show the version",
    "--print_completion": "followed by bash or zsh: print a script for Tab completion",
}


def _help() -> str:
    lines = [
        "usage: eeg COMMAND [options]    (`lightning` is the same program)",
        "",
        "From clinical EEG files to evaluated models.",
        "Research software, not a medical device.",
    ]
    for heading, commands in GROUPS.items():
        lines += ["", f"{heading}:"]
        lines += [f"  {name:<11}{summary}" for name, (_, summary) in commands.items()]
    lines += ["", "Options:"]
    lines += [f"  {option:<20}{meaning}" for option, meaning in _OPTIONS.items()]
    lines += [
        "",
        "Start with one of these:",
        "  eeg fit --config quickstart            trains on simulated EEG",
        "  eeg auto FOLDER                        trains on your labelled recordings",
        "  eeg screen pretrained/seizures FILE    looks for seizures in a recording",
    ]
    return "\n".join(lines)


def _load(command: str) -> ModuleType:
    """Import a command. Searching the libraries for garbage would slow its start and its exit."""
    name = f"eeg_runner.commands.{COMMANDS[command][0]}"
    if name in sys.modules or not gc.isenabled():
        return import_module(name)
    with no_collection():
        module = import_module(name)
        gc.freeze()
    return module


def _help_of(command: str) -> str:
    with redirect_stdout(io.StringIO()) as printed, suppress(SystemExit):
        _load(command).main(command, ["--help"])
    return printed.getvalue()


def _print_completion(args: Sequence[str]) -> None:
    option, *shells = [word for arg in args for word in arg.split("=", 1)]
    if shells not in (["bash"], ["zsh"]):
        raise UsageError(f"{option} takes bash or zsh, as in `eeg {option} bash`.")
    helps = {command: _help_of(command) for command in COMMANDS}
    # Here, since it imports torch.
    completion = import_module("eeg_runner.commands.completion")
    print(completion.script(shells[0], helps, list(_OPTIONS)))


def _run(args: Sequence[str]) -> int:
    if not args or args[0] in ("-h", "--help"):
        print(_help())
        return 0
    if args[0] == "--version":
        print("clinical-eeg", metadata.version("clinical-eeg"))
        return 0
    if args[0].partition("=")[0] == "--print_completion":
        _print_completion(args)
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
