"""Time a training step on one device, and say whether loading or computing is the limit."""

import math
from collections.abc import Sequence

from rich.filesize import decimal

from eeg_runner.checks.machine import describe
from eeg_runner.commands.options import Parser
from eeg_runner.settings.command_line import CommandLine
from eeg_runner.settings.experiment import Experiment
from eeg_runner.settings.parser import parse_experiment
from eeg_runner.training.throughput import FORMS, Loading, Steps, time_loading, time_steps

# Loading is far quicker than a step, so it takes more batches to time it as well.
_BATCHES_A_STEP = 5
# In the trainer's own process, loading that takes less of the time is not worth a worker.
_SMALL_SHARE = 0.1


def main(command: str, args: Sequence[str]) -> None:
    """Run `profile`."""
    parser = Parser(command, __doc__)
    parser.usage = "eeg profile --config YAML [options] [any option of `eeg fit`]"
    parser.add_argument("--steps", type=int, default=20, help="steps to time (default: 20)")
    parser.add_argument(
        "--forms",
        nargs="+",
        choices=FORMS,
        default=list(FORMS),
        help="the forms of the model to time (default: all; compiling can take minutes)",
    )
    options, rest = parser.parse_known_args(args)
    if options.steps < 1:
        parser.error("--steps must be at least 1")
    line = CommandLine(command, rest)
    experiment = parse_experiment(line)
    workers = experiment.data_options["num_workers"]

    loading = time_loading(line, sorted({0, 1, workers}), _BATCHES_A_STEP * options.steps)
    print(f"Loading batches of {decimal(loading.batch_bytes)}:")
    for count, rate in loading.samples_a_second.items():
        print(_rate(f"{count} workers" if count != 1 else "1 worker", rate))

    steps: dict[str, Steps] = {}
    for form in options.forms:
        timed = time_steps(line, form, options.steps)
        if not steps:
            print(f"Computing on {describe(timed.device)}:")
        # Each at once, since compiling may take minutes, or fail.
        step = f"{1000 * timed.seconds:,.1f} ms a step"
        print(f"{_rate(form, timed.samples_a_second)}, {step}", flush=True)
        steps[form] = timed
    judged = _own_form(experiment) if _own_form(experiment) in steps else options.forms[0]
    print(f"\nWith the {judged} model and --data.num_workers {workers}:")
    print(verdict(loading, steps[judged].samples_a_second, workers))


def _own_form(experiment: Experiment) -> str:
    if experiment.settings["compile"]:
        return "compiled"
    return "accelerated" if experiment.settings["accelerate"] else "plain"


def _rate(name: str, samples_a_second: float) -> str:
    return f"  {name:<14}{samples_a_second:>9,.0f} samples a second"


def verdict(loading: Loading, computed: float, workers: int) -> str:
    """What limits a training whose device takes `computed` samples a second, and what helps."""
    loaded = loading.samples_a_second[workers]
    # Without workers, loading and computing take turns. With them, the two overlap.
    waiting = computed / (computed + loaded) if workers == 0 else max(1 - loaded / computed, 0)
    limit = "Loading" if loaded < computed else "Computing"
    text = f"{limit} is the limit. The device waits for data {waiting:.0%} of the time."
    if waiting < _SMALL_SHARE:
        return text
    needed = max(math.ceil(computed / loading.samples_a_second[1]), workers + 1)
    return f"{text} Try --data.num_workers {needed}, with a free core for each worker."
