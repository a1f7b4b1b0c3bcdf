"""Time each piece of work beside its peer, in turns and with the same threads."""

import argparse
import math
import os
import tempfile
import warnings
from functools import partial
from pathlib import Path

import mne
import numpy as np
import pywt
import torch
from threadpoolctl import threadpool_limits
from torch.utils import flop_counter

import eeg_models
from benchmarks.files import LABELS, NoiseFiles
from benchmarks.timing import in_turns, process, replace_table
from eeg_data import Recipe, Transforms
from eeg_data.preprocessing.pipeline import preprocess
from eeg_data.signal.batched import StridedCWT, scales_for
from eeg_data.signal.features import power_and_coherence
from tests.oracles import LayeredMultiBKNet

SHAPE = {"n_chans": 21, "n_times": 6000, "n_outputs": 2}
# Each network's options here, its peer in braindecode with options, and the least and the goal.
NETWORKS = {
    "MultiBKNet": ({}, None, {}, 15, 25),
    "EEGNet": ({}, "EEGNet", {}, 6, 12),
    "Deep4Net": ({"stride_before_pool": False}, "Deep4Net", {}, 3, 6),
    "ShallowNet": ({}, "ShallowFBCSPNet", {}, 3, 6),
    "TCN": ({}, "BDTCN", {"n_blocks": 5, "n_filters": 55, "kernel_size": 16}, 1.2, 3),
}


def row(work, peer, times, least, goal, more=""):
    cells = (f"{t * 1e3:,.{int(t < 0.01)}f} ms" if t < 10 else f"{t:.0f} s" for t in times)
    ratio = f"**{times[1] / times[0]:.1f}×**"
    line = "| " + " | ".join([work, peer, *cells, ratio, f"{least}×, {goal}×", more]) + " |"
    print(line, flush=True)
    return line


def operations(work):
    """The floating-point operations in its products, convolutions and FFTs."""

    def added_product(_, first, second, *more, **named):
        return 2 * math.prod(first) * second[-1]

    def fft(x, *more, out_shape, **named):
        longer = max(x, out_shape, key=lambda shape: shape[-1])
        return 2.5 * math.prod(longer) * math.log2(longer[-1])

    aten = torch.ops.aten
    formulas = dict.fromkeys((aten.addmm_, aten.baddbmm_), added_product)
    formulas |= dict.fromkeys((aten._fft_r2c, aten._fft_c2r, aten._fft_c2c), fft)
    with flop_counter.FlopCounterMode(display=False, custom_mapping=formulas) as counter:
        work()
    return counter.get_total_flops()


def steps(options, folder):
    import braindecode.models

    x, y = 20 * torch.randn(16, 21, 6000), torch.randint(2, (16,))
    x, y, square = (each.to(options.device) for each in (x, y, torch.randn(2000, 2000)))
    peak = 2 * 2000**3 / min(in_turns(*[lambda: square @ square] * 2, 5))

    def step(model):
        model.zero_grad()
        torch.nn.functional.cross_entropy(model(x), y).backward()

    for name, (own, peer, theirs, least, goal) in NETWORKS.items():
        models = (
            getattr(eeg_models, name)(**SHAPE, **own, conv_method=options.conv_method),
            getattr(braindecode.models, peer)(**SHAPE, **theirs) if peer else LayeredMultiBKNet(),
        )
        ours, other = (partial(step, model.to(options.device)) for model in models)
        times = in_turns(ours, other, options.rounds)
        rate = operations(ours) / times[0]
        more = f"{rate / 1e9:.0f} GFLOP/s, {rate / peak:.0%} of {peak / 1e9:.0f}"
        yield row(
            f"{name} step", "braindecode" if peer else "layer by layer", times, least, goal, more
        )


def edf(options, folder):
    path = NoiseFiles().write(folder / "one.edf", 22 * 60)

    def theirs(method):
        raw = mne.io.read_raw_edf(path, include=LABELS[:21]).crop(60, 1260, include_tmax=False)
        raw.load_data().apply_function(lambda x: x.clip(-8e-4, 8e-4), channel_wise=False)
        return raw.resample(100, method=method).set_eeg_reference()

    ours = partial(preprocess, path, Recipe())
    error = np.abs(ours().samples.T - 1e6 * theirs("polyphase").get_data())[:, 50:-50].max()
    timings = (in_turns(ours, partial(theirs, way), options.rounds) for way in ("polyphase", "fft"))
    times = min(timings, key=lambda pair: pair[1])
    yield row("22-minute EDF to the TUAB recipe", "MNE", times, 4, 8, f"within {error:.2f} µV")


def cwt(options, folder):
    wavelet, x = Transforms().wavelet, np.random.default_rng(0).standard_normal((16, 10_000), "f4")
    scales = scales_for(wavelet, Transforms().frequencies, 200)
    ours = partial(StridedCWT(10_000, scales, wavelet, 16), torch.tensor(x, device=options.device))

    def theirs(signals):
        return pywt.cwt(signals, scales, wavelet, method="fft")[0][..., ::16].swapaxes(0, 1)

    # Timed in float32, PyWavelets' faster form; but there it rounds its wavelet's grid too.
    exact = theirs(x.astype(float))
    error = np.abs(ours().cpu().numpy() - exact).max() / np.abs(exact).max()
    times = in_turns(ours, partial(theirs, x), options.rounds)
    yield row(
        "CWT, 16 × 10,000", "PyWavelets, FFT", times, 7, 20, f"within {error:.0e} of the peak"
    )


def multitaper(options, folder):
    frames = np.random.default_rng(0).standard_normal((50, 19, 600), "f4")

    def theirs():
        for frame in frames:
            mne.time_frequency.csd_array_multitaper(frame[None], 100, fmin=0.4, fmax=40.1)

    times = in_turns(partial(power_and_coherence, frames, 100), theirs, min(options.rounds, 3))
    yield row("Power and coherence, 50 frames", "MNE, by frame", times, 10, 30)


def whole(options, folder):
    corpus = NoiseFiles().corpus(folder / "corpus", 100, 22 * 60)
    threads = dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS"), str(options.threads))
    timed = partial(process, env=os.environ | threads)

    def ours(name):
        os.sync()  # Or the files just written would hold up the cache's own.
        return timed(
            *("-m", "eeg_runner", "fit", "--config=pathology/eegnet", f"--data.source={corpus}"),
            *("--trainer.max_epochs=5", "--data.batch_size=16", "--data.split.val=0.2"),
            *(f"--data.cache_dir={folder / name / 'cache'}", f"--run_dir={folder / name}"),
            *(f"--data.cache_jobs={options.threads}", "--wandb.mode=disabled"),
            f"--trainer.accelerator={options.device}",
        )[0]

    before = ours("before")
    theirs = timed("-W", "ignore", "-m", "benchmarks.braindecode_pipeline", corpus, options.device)
    after = ours("after")
    times = (before + after) / 2, theirs[0]
    note = f"{before:.0f} s before the peer, {after:.0f} s after"
    yield row("100 such EDFs to 5 epochs", "braindecode", times, 5, 10, note)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (steps, edf, cwt, multitaper, whole)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, help="print these, and write nothing")
    parser.add_argument("--device", default="cpu", help="cpu or cuda")
    parser.add_argument("--conv_method", choices=["auto", "fft", "direct"], default="auto")
    parser.add_argument("--threads", type=int, default=torch.get_num_threads())
    parser.add_argument("--rounds", type=int, default=7)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    mne.set_log_level("error")
    torch.set_num_threads(options.threads)
    with tempfile.TemporaryDirectory() as scratch, threadpool_limits(options.threads):
        rows = [
            line for name in options.only or parts for line in parts[name](options, Path(scratch))
        ]
    if not options.only:
        header = ["| Work | Peer | Here | Peer's | Ratio | Least, goal | Notes |", "|---" * 7 + "|"]
        replace_table("peers", header + rows)
