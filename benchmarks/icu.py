"""A classifier of harmful brain activity on the real clips of intensive care, and of health.

DATA is the folder that docs/contributing.md describes. The healthy adults are those that
scripts/build_icu_classifier.py keeps out of training.
"""

import argparse
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import edfio
import numpy as np
import pandas as pd

import eeg_runner
from benchmarks.timing import process
from eeg_data import read_recording
from eeg_data.corpora.targets.votes import CLASSES, VOTES
from eeg_data.datamodules.clips import RECIPE
from eeg_data.preprocessing.pipeline import preprocess
from eeg_data.preprocessing.timed import TimedSignal
from eeg_data.reading.channels import ELECTRODES_19
from eeg_data.simulate.planting.clips import plant
from eeg_data.simulate.planting.scalp import LEFT, Scalp
from eeg_data.simulate.planting.stage import Stage
from eeg_metrics.base import beside_intervals
from eeg_metrics.intervals import PatientDraws
from eeg_metrics.multiclass import class_ends, class_scores
from eeg_metrics.scorers import VoteScorer
from eeg_runner.reports.text import with_interval
from eeg_runner.tasks import acns
from scripts.build_icu_classifier import RESTING, resting

PATTERNS = CLASSES[1:5]
# Among the 106,519 rows of the competition's table, as the share of votes.
PRIOR = [0.208, 0.132, 0.129, 0.139, 0.180, 0.212]


def middles(screener, files):
    """`(file, class)`: the probabilities of each file's middle window."""
    windows = [screener.score(file).windows[CLASSES].to_numpy() for file in files]
    return np.array([each[len(each) // 2] for each in windows])


def named_clips(screener, data):
    files = sorted((data / "icu-examples").glob("*.edf"))
    truth = np.array([CLASSES.index(file.name.partition("_")[0]) for file in files])
    found = middles(screener, files)
    draws = PatientDraws(pd.Series([file.name for file in files]))
    scores = class_scores(truth, found, np.ones((1, len(files))))
    bounds = class_ends(draws, np.arange(len(files)), truth, found)
    values, ends = {"accuracy": scores.accuracy[0]}, {"accuracy": bounds.accuracy}
    for name, own, its_ends in zip(CLASSES, scores.by_class, bounds.by_class, strict=True):
        values[name], ends[name] = own["auroc"][0], its_ends["auroc"]
    values["four"] = np.mean([values[name] for name in PATTERNS])
    ends["four"] = type(bounds.accuracy)(*np.mean([ends[name] for name in PATTERNS], axis=0))
    figures = beside_intervals(values, ends, len(files))
    titles = {"four": "Mean AUROC of LPD, GPD, LRDA and GRDA", "accuracy": "Named rightly"}
    titles |= {name: f"AUROC of {name}" for name in CLASSES}
    rows = {f"icu-examples: {title}": with_interval(figures, key) for key, title in titles.items()}
    wrong = [
        f"{f.stem}: {CLASSES[p.argmax()]}"
        for f, p, t in zip(files, found, truth, strict=True)
        if p.argmax() != t
    ]
    return rows | {"icu-examples: named wrongly": ", ".join(wrong)}


def against_votes(files, votes, found):
    """The KL of these probabilities, and that of the competition's class shares."""
    table = pd.DataFrame({"patient": map(str, files), "votes": list(votes)})
    table = table.assign(class_probabilities=list(found), class_prior=[PRIOR] * len(table))
    figures = VoteScorer().with_intervals(table)
    return f"{with_interval(figures, 'kl')}; class shares {figures['prior_kl']:.3f}"


def voted_clips(screener, data):
    table = pd.read_csv(data / "icu/votes.csv")
    files = [data / "icu" / name for name in table["path"]]
    row = pd.read_csv(data / "hms/train.csv")
    file = data / f"hms/train_eegs/{row['eeg_id'][0]}.parquet"
    of_row = screener.score(file).windows.set_index("onset").loc[[20], CLASSES].to_numpy()
    return {
        "icu: KL": against_votes(files, table[VOTES].to_numpy(), middles(screener, files)),
        "The HMS row, a seizure: KL": against_votes([file], row[VOTES].to_numpy(), of_row),
        "The HMS row: likeliest": CLASSES[of_row.argmax()],
    }


def healthy(screener, data):
    sets = {f"{name}, healthy adults": resting(data, name)[1]["path"] for name in RESTING}
    sets["adolescents"] = sorted((data / "adolescents").glob("*.edf"))
    sets["adhd, children"] = sorted((data / "adhd").glob("*.edf"))[::3]
    rows = {}
    for name, files in sets.items():
        called = [screener.score(file).windows[CLASSES].idxmax(axis=1) for file in files]
        counts = np.array([[(each == "other").sum(), len(each)] for each in called])
        draws = PatientDraws(pd.Series(map(str, files)))
        ends = {"share": draws.ends(draws.share(*counts.T))}
        figures = beside_intervals(
            {"share": counts[:, 0].sum() / counts[:, 1].sum()}, ends, len(files)
        )
        others = pd.concat(called).value_counts().drop("other").to_dict()
        size = f"{counts[:, 1].sum()} windows of {len(files)} people"
        rows[f"{name}: called other"] = f"{with_interval(figures, 'share')}; {size}; else {others}"
    return rows


def measures(screener, data):
    """The side and the frequency of 400 clear patterns, planted in the healthy adults."""
    files = [file for name in RESTING for file in resting(data, name)[1]["path"]]
    signals = [
        TimedSignal(preprocess(Path(file), RECIPE), RECIPE.names, RECIPE.sfreq) for file in files
    ]
    rng = np.random.default_rng(0)
    rows = {}
    for name in PATTERNS:
        found = []
        while len(found) < 100:
            signal = signals[rng.integers(len(signals))]
            real = np.nan_to_num(signal.read(rng.uniform(0, signal.end - 10), 10))
            stage = Stage(Scalp(signal.channels), real.shape[1], signal.sfreq, rng)
            clip = plant(stage, name, real)
            if clip.votes[CLASSES.index(name)] > 0.5:
                side, _, hz = acns.describe(name, [clip.background + clip.added], signal)
                is_left = stage.side == LEFT
                found.append((abs(hz - clip.pattern.hz) <= 0.5, (side == "left") == is_left))
        hz, side = np.mean(found, axis=0)
        text = f"within 0.5 Hz {hz:.0%}" + f", on its side {side:.0%}" * name.startswith("l")
        rows[f"Simulated, planted {name}"] = text
    return rows


def write_day(data, path):
    """24 hours at 200 Hz, made of the real clips over and over."""
    clips = sorted((data / "icu-examples").glob("*.edf"))
    x = np.hstack([read_recording(file, ELECTRODES_19).signals for file in clips])
    signals = [
        edfio.EdfSignal(np.resize(row, 86_400 * 200), 200, label=name, physical_dimension="uV")
        for row, name in zip(x, ELECTRODES_19, strict=True)
    ]
    edfio.Edf(signals).write(path)


def a_day(run, data):
    with tempfile.TemporaryDirectory() as folder:
        # Elsewhere, since a process starts with its parent's peak of memory as its own.
        with ProcessPoolExecutor(1) as pool:
            pool.submit(write_day, data, f"{folder}/day.edf").result()
        seconds, memory, _ = process(
            "-m", "eeg_runner", "screen", run, f"{folder}/day.edf", f"--out={folder}"
        )
    return {"Screening 24 hours": f"{seconds:.0f} s, {memory:.2f} GB"}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--run", default="pretrained/icu")
    parser.add_argument("--time", action="store_true", help="screen 24 hours too")
    options = parser.parse_args()
    screener = eeg_runner.load_run(options.run)
    rows = {}
    for part in (named_clips, voted_clips, healthy, measures):
        rows |= part(screener, options.data)
    if options.time:
        rows |= a_day(options.run, options.data)
    print("\n".join(f"| {title} | {value} |" for title, value in rows.items()))
