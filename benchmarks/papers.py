"""What the commands of docs/papers.md cost at their corpora's sizes, on synthetic data.

Times are the process's CPU seconds on one thread, so that other work on the machine matters little.
"""

import argparse
import resource
import tempfile
import time
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import torch
from scipy.special import expit

from benchmarks.paper_samples import SAMPLES, TUAB_TEST, TUAB_TRAINING, WINDOWS
from eeg_data.errors import DataWarning
from eeg_data.simulate.corpus import Simulation, simulate_corpus
from eeg_metrics.scorers import BinaryScorer, VoteScorer
from eeg_models import BoostedEnsemble, CatBoost, Deep4Net, RandomForest, RiemannianSVC, accelerate
from eeg_models.classical.base import Samples
from eeg_models.stacking.aggregator import Stacking, WindowAggregator
from eeg_runner.commands.memory import keep_freed_memory
from eeg_runner.settings.command_line import CommandLine
from eeg_runner.settings.parser import parse_experiment
from eeg_runner.settings.yaml_files import find_config, read_yaml

DEEP4_FEATURES = 13_400
# Each with a batch that is quick to measure.
NETWORKS = {
    **{f"pathology/{name}": 16 for name in ("multi_bk_net", "deep4net", "shallownet", "eegnet")},
    **{f"pathology/{name}": 8 for name in ("tcn", "chrononet", "vit", "passt")},
    "mil/sinet": 256,
    **{f"mil/{name}_n": 4 for name in ("minet", "attention", "transnet")},
    **{f"hms/{name}": 4 for name in ("mlp", "wavenet", "eegnet", "resnet34d", "efficientnet_b0")},
    **{f"hms/{name}": 4 for name in ("efficientnet_b2", "efficientnet_eegnet", "tinyvit_eegnet")},
    **{f"electrodes/{name}": 128 for name in ("meegnet", "scalpnet", "hossain", "zhou_time")},
}
CORPORA = {
    "pathology": Simulation(12, 390),
    "mil": Simulation(8, 390),
    "hms": Simulation(12, layout="hms"),
    "electrodes": Simulation(14, 30, layout="events"),
}
rng = np.random.default_rng(0)


@contextmanager
def measured(what, times=1):
    """Print the seconds of the work, multiplied where it is a fraction, and the peak so far."""
    start = time.process_time()
    yield
    seconds = (time.process_time() - start) * times
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    note = "" if times == 1 else f" ({times:.3g} times the measured)"
    print(f"{what}: {seconds:.3g} s{note}, peak {peak:.1f} GB", flush=True)


def window_logits(count, windows):
    """Labels, and `(recording, window)` logits that get about 85% of them right."""
    labels = np.arange(count) % 2.0
    return labels, rng.normal(4 * labels - 2, 2)[:, None] + rng.normal(0, 1, (count, windows))


def features(meta_model):
    """One meta-model on Deep4Net's features, at the full size of one of TUAB's three folds."""
    network, count = accelerate(Deep4Net(), verbose=False).eval(), TUAB_TRAINING // 3
    batch = torch.randn(WINDOWS, 21, 6000)
    with torch.inference_mode():
        network.features(batch)
        with measured("Deep4Net's features", times=(count + TUAB_TEST) / 10):
            for _ in range(10):
                network.features(batch)
    labels, logits = window_logits(count, WINDOWS)
    directions = rng.standard_normal((30, DEEP4_FEATURES), np.float32) / 5
    recordings = []
    for each in logits:
        causes = np.c_[each, rng.normal(0, 1, 29) + rng.normal(0, 1, (WINDOWS, 29))]
        noise = rng.standard_normal((WINDOWS, DEEP4_FEATURES), np.float32)
        recordings.append(causes.astype(np.float32) @ directions + noise)
    with measured(f"{meta_model} on features"):
        arbiter = WindowAggregator.fit(
            Stacking(meta_model, "features"), recordings, labels, np.arange(count)
        )
        arbiter.importance(recordings)
        for each in recordings[:TUAB_TEST]:
            arbiter.predict(each)


def probabilities():
    """XGBoost on window probabilities, with a twentieth of its trees, at strides of 60 and 10 s."""
    for windows in (WINDOWS, 115):
        labels, logits = window_logits(TUAB_TRAINING, windows)
        recordings, settings = list(expit(logits)), Stacking("xgboost", trees=100)
        with measured(f"xgboost on {windows} probabilities", times=20):
            arbiter = WindowAggregator.fit(settings, recordings, labels, np.arange(TUAB_TRAINING))
            arbiter.importance(recordings)


def estimators():
    """One fold of each classical model, on all its rows, with a fraction of its trees."""
    for model, rows, columns, times in (
        (RiemannianSVC(), 2000, 190, 1),
        (RandomForest(n_trees=16), 2000, 2660, 100),
        (BoostedEnsemble(members=1), 2000, 2850, 30),
        (BoostedEnsemble(members=1), 37_000, 2850, 30),
        (CatBoost(iterations=20), 60_000, 944, 50),
    ):
        classes = rng.integers(model.n_outputs, size=rows)
        x = rng.standard_normal((rows, columns), np.float32)
        x[:, :40] += classes[:, None] / 3
        samples = Samples(x, np.eye(model.n_outputs)[classes], np.ones(rows))
        with measured(f"{type(model).__name__} on {rows} rows", times):
            model.fit_estimator(samples, None)


def scores():
    """Scores with their intervals, on a fraction of the rows."""
    for recordings, times in ((300, 10), (1500, 2)):
        labels, logits = window_logits(recordings, 230)
        names, windows = np.arange(recordings).astype(str), list(expit(logits))
        table = pd.DataFrame({"recording": names, "patient": names, "label": labels})
        table["probability"] = expit(logits).mean(1)
        table["window_probabilities"] = table["window_onsets"] = windows
        with measured("Scores of TUAB's 690,000 frames", times):
            BinaryScorer().summary(table)
    rows = np.arange(10_680)
    table = pd.DataFrame({"recording": rows.astype(str), "patient": (rows % 195).astype(str)})
    table["session"] = (rows % 1755).astype(str)
    table["votes"] = [rng.multinomial(size, np.ones(6) / 6) for size in rng.choice([3, 12], 10_680)]
    table["class_probabilities"] = table["class_prior"] = list(rng.dirichlet(np.ones(6), 10_680))
    table["window_onsets"] = list(np.zeros((10_680, 1)))
    with measured("Scores of HMS's 106,800 rows", times=10):
        VoteScorer().summary(table)


def steps():
    """One sample's share of each network's training step, and from those each command's time."""
    costs = {}
    keep_freed_memory()
    warnings.simplefilter("ignore", DataWarning)
    with tempfile.TemporaryDirectory() as folder:
        for name, size in NETWORKS.items():
            simulation = CORPORA[name.partition("/")[0]]
            if not (source := Path(folder, simulation.layout)).exists():
                simulate_corpus(source, simulation)
            options = [f"--config={name}", f"--data.source={source}", f"--data.batch_size={size}"]
            options += [f"--data.cache_dir={folder}/cache", "--data.split.protocol=holdout"]
            if "backbone" in read_yaml(find_config(name))["model"].get("init_args", {}):
                options.append("--model.pretrained=false")
            parts = parse_experiment(CommandLine("fit", options)).build()
            parts.data.setup("fit")
            batch = next(iter(parts.data.train_dataloader()))
            backward(parts, batch)
            start = time.process_time()
            backward(parts, batch)
            costs[name] = (time.process_time() - start) / count_samples(batch)
            print(f"{name}: {1000 * costs[name]:.3g} ms a sample", flush=True)
    for command, samples in SAMPLES.items():
        days = sum(count * costs[name] for name, count in samples.items()) / 86_400
        print(f"{command}: {sum(samples.values()):.2g} samples, {days:.3g} days")


def count_samples(batch):
    """A bag counts as its frames."""
    return int(batch["mask"].sum()) if "mask" in batch else len(batch["target"])


def backward(parts, batch):
    parts.model.logits(parts.data.model_input(dict(batch), training=True)).sum().backward()


PARTS = {
    "xgboost_features": lambda: features("xgboost"),
    "ann_features": lambda: features("ann"),
    "probabilities": probabilities,
    "estimators": estimators,
    "scores": scores,
    "steps": steps,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=PARTS, help="one at a time, for its own peak")
    torch.set_num_threads(1)
    for part in parser.parse_args().parts:
        PARTS[part]()
