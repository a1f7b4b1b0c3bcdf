"""What a loader delivers for three experiments, on one thread and from a warm cache."""

import tempfile
import warnings
from pathlib import Path

import torch
from rich.filesize import decimal

from benchmarks.files import NoiseFiles
from benchmarks.pages import write_table
from benchmarks.scale import hms_table
from benchmarks.timing import with_range
from eeg_runner.commands.memory import keep_freed_memory
from eeg_runner.settings.command_line import CommandLine
from eeg_runner.training.throughput import time_loading

ROUNDS, BATCHES = 3, 60
# Epochs that outlast a measurement, as a real corpus gives. Workers may start anew for each.
DRAWS = "--data.draws_per_epoch=6400"
HMS = ("--data.rows_per_eeg=null", "--data.stages=null", "--model.pretrained=false")
HEADER = [
    "Experiment",
    "A batch",
    "Its size",
    "Samples a second, without a worker",
    "From one worker",
]


def row(experiment, batch_size, unit, source, *more):
    options = [f"--config={experiment}", f"--data.source={source}", *more]
    options += [f"--data.cache_dir={source}-cache", f"--data.batch_size={batch_size}"]
    rounds = [time_loading(CommandLine("profile", options), [0, 1], BATCHES) for _ in range(ROUNDS)]
    rates = [
        with_range([each.samples_a_second[workers] for each in rounds], ",.0f")
        for workers in (0, 1)
    ]
    size = decimal(rounds[0].batch_bytes)
    return [f"`{experiment}`", f"{batch_size} {unit}", size, *rates]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    keep_freed_memory()
    torch.set_num_threads(1)
    with tempfile.TemporaryDirectory() as scratch:
        recordings = NoiseFiles().corpus(Path(scratch, "long"), 40, 22 * 60)
        hms = hms_table(Path(scratch), 10_680)
        rows = [
            row("pathology/multi_bk_net", 64, "windows", recordings, DRAWS),
            row("mil/attention_n", 64, "bags", recordings, DRAWS),
            row("hms/tinyvit_eegnet", 32, "rows", hms, *HMS),
        ]
    write_table("loaders", HEADER, rows)
