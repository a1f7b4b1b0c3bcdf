"""Time a training step (forward and backward) of each fast network beside its peer."""

import argparse
import warnings
from functools import partial

import torch

from benchmarks.timing import in_turns
from eeg_models import EEGNet, MultiBKNet
from tests.oracles import LayeredMultiBKNet


def step(model, x, y):
    model.zero_grad()
    torch.nn.functional.cross_entropy(model(x), y).backward()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", default="cpu")
    parser.add_argument("--rounds", type=int, default=10)
    options = parser.parse_args()
    with warnings.catch_warnings(action="ignore"):
        import braindecode.models

        peer = braindecode.models.EEGNet(n_chans=21, n_times=6000, n_outputs=2)
    rows = [
        ("Multi-BK-Net", MultiBKNet(), "layer by layer", LayeredMultiBKNet()),
        ("EEGNet", EEGNet(), "braindecode", peer),
    ]
    x = 20 * torch.randn(16, 21, 6000, device=options.device)
    y = torch.randint(2, (16,), device=options.device)
    print(f"16 x 21 x 6000 on {options.device}, {torch.get_num_threads()} threads")
    for name, ours, peer_name, theirs in rows:
        steps = (partial(step, model.to(options.device), x, y) for model in (ours, theirs))
        fast, slow = in_turns(*steps, options.rounds)
        print(f"{name}: {fast * 1e3:.0f} ms, {peer_name} {slow * 1e3:.0f} ms, {slow / fast:.1f}x")


if __name__ == "__main__":
    main()
