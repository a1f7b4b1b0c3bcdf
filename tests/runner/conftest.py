import numpy as np
import pandas as pd
import pytest

from tests.helpers import noise, write_edf

CHANNELS = ["C3", "C4", "O1", "O2"]


@pytest.fixture(scope="session")
def planted(tmp_path_factory):
    """40 people whose alpha grows with `score`. `label` is its upper half, and `other` is noise."""
    folder = tmp_path_factory.mktemp("planted")
    rng = np.random.default_rng(0)
    scores = rng.permutation(np.linspace(100, 200, 40)).round(1)
    seconds = np.arange(2400) / 100
    for number, score in enumerate(scores):
        phases = rng.uniform(0, 2 * np.pi, (4, 1))
        alpha = 5 * 8 ** (score / 100 - 1) * np.sin(2 * np.pi * 10 * seconds + 0.3 * phases)
        signals = noise(4, 24, seed=number) / 2 + alpha * [[0], [0], [1], [1]]
        write_edf(folder / f"{number:02}.edf", signals, CHANNELS)
    table = {
        "path": [f"{number:02}.edf" for number in range(40)],
        "patient": [f"p{number}" for number in range(40)],
        "label": np.where(scores > 150, "abnormal", "normal"),
        "score": scores,
        "other": rng.permutation(scores),
        "third": pd.qcut(scores, 3, ["low", "middle", "high"]),
    }
    pd.DataFrame(table).to_csv(folder / "labels.csv", index=False)
    return folder


@pytest.fixture
def planted_data(planted, tmp_path, monkeypatch):
    """The settings of the data for those, in a test that runs in its own folder."""
    monkeypatch.chdir(tmp_path)
    return {"source": planted, "recipe.channels": CHANNELS}
