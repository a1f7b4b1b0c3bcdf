import json
from pathlib import Path

import numpy as np
import onnxruntime
import pytest
import torch
from scipy.special import softmax

from eeg_data import Recipe
from eeg_data.preprocessing.pipeline import preprocess
from eeg_models import EEGModel, ModelError, TransNet
from eeg_models.onnx import to_onnx
from tests.helpers import predictions_of


@pytest.mark.slow
def test_the_export_and_its_recipe_alone_give_the_runs_windows(eeg, trained):
    eeg("export", trained)
    (about,) = json.loads(Path("exported/recipe.json").read_text())["models"]
    assert about["stride"] == 3
    row = predictions_of(trained).iloc[0]
    signals = preprocess(row["path"], Recipe(**about["recipe"])).window(0, 3000)
    x = signals.reshape(-1, about["inputs"]["x"][-1], len(about["channels"])).swapaxes(1, 2)
    session = onnxruntime.InferenceSession(f"exported/{about['file']}")
    (logits,) = session.run(None, {"x": x.astype(np.float32)})
    np.testing.assert_allclose(
        softmax(logits, 1)[:, 1], row["window_probabilities"][::2], atol=1e-5
    )
    assert b"eegnet.py" not in Path("exported/model.onnx").read_bytes()
    assert "not empty" in eeg("export", trained, code=2).err


@pytest.mark.slow
def test_a_bag_may_have_any_number_of_frames():
    model, x = TransNet(3, 128, n_layers=1, mlp_width=8).eval(), torch.randn(1, 11, 3, 128)
    session = onnxruntime.InferenceSession(to_onnx(model, {"bag": (3, 128)}, {"bag": 20})[0])
    np.testing.assert_allclose(
        session.run(None, {"bag": x.numpy()})[0], model(x).detach(), atol=1e-5
    )


@pytest.mark.slow
def test_what_cannot_be_exported_says_so(eeg, corpus):
    class Branching(EEGModel):
        def forward(self, x):
            return x[:, :2, 0] if x.sum() > 0 else x[:, :2, 1]

    with pytest.raises(ModelError, match="Branching cannot be exported"):
        to_onnx(Branching(3, 9, 2, 100).eval(), {"x": (3, 9)}, {"x": 1})
    eeg("fit", "--config=mil/rg", "--data.min_frames=2", f"--data.source={corpus}", "--run_dir=rg")
    assert "it is no network" in eeg("export", "rg", code=2).err and not Path("exported").exists()
