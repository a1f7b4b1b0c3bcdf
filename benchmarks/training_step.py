"""Time a training step (forward and backward) of each fast network beside its peer."""

import argparse
import statistics
import time
import warnings

import torch

from eeg_models import EEGNet, MultiBKNet
from tests.oracles import LayeredMultiBKNet


def step(model, x, y):
    model.zero_grad()
    start = time.perf_counter()
    torch.nn.functional.cross_entropy(model(x), y).backward()
    if x.is_cuda:
        torch.cuda.synchronize()
    return time.perf_counter() - start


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
        models = ours.to(options.device), theirs.to(options.device)
        # In turns, so that both meet the same load; the first two rounds warm up.
        times = [[step(model, x, y) for model in models] for _ in range(options.rounds + 2)]
        fast, slow = (statistics.median(column) for column in zip(*times[2:], strict=True))
        print(f"{name}: {fast * 1e3:.0f} ms, {peer_name} {slow * 1e3:.0f} ms, {slow / fast:.1f}x")


if __name__ == "__main__":
    main()
