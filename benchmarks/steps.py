"""Time each network as it is written, accelerated, and in braindecode, in turns."""

import argparse
import tempfile
import warnings
from copy import deepcopy
from functools import partial
from pathlib import Path

import braindecode.models as peers
import torch

from benchmarks.files import LABELS, NoiseFiles
from benchmarks.pages import write_table
from benchmarks.timing import duration, in_turns, ratio
from eeg_data.preprocessing.pipeline import preprocess
from eeg_models import TCN, Deep4Net, EEGNet, MultiBKNet, SeizureNet, ShallowNet, accelerate
from eeg_runner.commands.memory import keep_freed_memory
from eeg_runner.inference.predictor import Predictor

LONG, SHORT = (16, 21, 6000), (64, 19, 600)
# The name, the batch's shape, the network here, and the same in braindecode.
STEPS = [
    ("EEGNet", SHORT, EEGNet, peers.EEGNet),
    ("EEGNet", LONG, EEGNet, peers.EEGNet),
    ("Deep4Net", LONG, partial(Deep4Net, stride_before_pool=False), peers.Deep4Net),
    ("ShallowNet", LONG, ShallowNet, peers.ShallowFBCSPNet),
    ("TCN", LONG, TCN, partial(peers.BDTCN, n_blocks=5, n_filters=55, kernel_size=16)),
    ("Multi-BK-Net", LONG, MultiBKNet, None),
    ("SeizureNet", (32, 18, 512), SeizureNet, None),
]
HEADER = ["Work", "Plain", "Accelerated", "braindecode", "Against plain", "Against braindecode"]


def row(work, plain, accelerated, peer=None):
    times = [duration(each) if each else "" for each in (plain, accelerated, peer)]
    ratios = [ratio(each, accelerated) if each else "" for each in (plain, peer)]
    return [work, *times, *ratios]


def step(model, x):
    model.zero_grad()
    labels = torch.arange(len(x), device=x.device) % 2
    torch.nn.functional.cross_entropy(model(x), labels).backward()


def training_steps(device, seconds):
    for name, shape, ours, theirs in STEPS:
        sizes = {"n_chans": shape[1], "n_times": shape[2], "n_outputs": 2}
        plain = ours(**sizes)
        models = [plain, accelerate(deepcopy(plain), verbose=False)]
        if theirs:
            models.append(theirs(**sizes))
        x = 20 * torch.randn(shape, device=device)
        times = in_turns(*(partial(step, each.to(device), x) for each in models), seconds=seconds)
        yield row(f"{name} step, {' × '.join(map(str, shape))}", *times)


def screening(device, seconds):
    member = Predictor(Path("pretrained/seizures"), device, plain=True).members[0]
    with tempfile.TemporaryDirectory() as folder:
        path = NoiseFiles(LABELS[:21], 256).write(Path(folder, "watched.edf"), 1200)
        batches = member.data.file_dataloader(preprocess(path, member.data.recipe))
    models = [member.model, accelerate(deepcopy(member.model), verbose=False)]
    works = [partial(each.to(device).tabulate, batches, member.data.model_input) for each in models]
    return row("SeizureNet on 20 preprocessed minutes", *in_turns(*works, seconds=seconds))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", default="cpu", help="any other than cpu writes nothing")
    parser.add_argument("--seconds", type=float, default=10, help="at least, for each row (10)")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    keep_freed_memory()
    rows = [*training_steps(options.device, options.seconds)]
    rows.append(screening(options.device, options.seconds))
    write_table("steps", HEADER, rows, options.device == "cpu")
