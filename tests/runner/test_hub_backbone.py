"""The one test that downloads. The hub reads its settings on import, so other processes do that."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from safetensors.torch import load_file
from torch.testing import assert_close

from tests.helpers import about_of, predictions_of, weights_of, write_edf
from tests.processes import run_ranks

BACKBONE = "resnet18.a1_in1k"
DOWNLOAD = f"""
from huggingface_hub import hf_hub_download
print(hf_hub_download("timm/{BACKBONE}", "model.safetensors"))
"""


def online(cache):
    return {"HF_HUB_OFFLINE": "0", "HF_HUB_CACHE": str(cache)}


@pytest.fixture
def published(tmp_path):
    """The backbone's weights, fetched without the product and into another cache."""
    environment = os.environ | online(tmp_path / "reference")
    try:
        file = subprocess.check_output(
            [sys.executable, "-c", DOWNLOAD], env=environment, text=True, timeout=30
        )
    except subprocess.SubprocessError:
        pytest.skip(f"timm/{BACKBONE} cannot be downloaded from the Hugging Face hub")
    return load_file(file.strip())


@pytest.mark.slow
def test_two_ranks_download_a_backbone_and_the_run_opens_offline(eeg, hms_corpus, published):
    cache = Path("hub").absolute()
    fit = (
        "fit",
        "--config=hms/efficientnet_eegnet",
        f"--model.backbone={BACKBONE}",
        "--model.image_size=[32, 32]",
        f"--data.source={hms_corpus}",
        "--optimizer.lr=0",  # So that the checkpoint shows where the training began.
        "--trainer.max_epochs=1",
        "--run_dir=run",
    )
    assert run_ranks(2, *fit, **online(cache)) == 0
    assert about_of("run")["world_size"] == 2
    assert len(list(cache.rglob("model.safetensors"))) == 1

    own = weights_of("run")
    quarter = published.pop("conv1.weight").sum(1, keepdim=True) / 4
    assert_close(own["image.backbone.conv1.weight"], quarter.expand(-1, 4, -1, -1))
    learnt = [name for name in published if name.endswith(("weight", "bias")) and "fc." not in name]
    assert len(learnt) == 59
    assert all(own[f"image.backbone.{name}"].equal(published[name]) for name in learnt)

    shutil.rmtree(cache)  # This process is offline, and has no cache either.
    eeg("test", "--ckpt_path=run", "--run_dir=again")
    first, again = (
        np.stack(predictions_of(run)["class_probabilities"]) for run in ("run", "again")
    )
    np.testing.assert_allclose(again, first, atol=1e-5)
    assert "Scored 1 of 1" in eeg("screen", "run", write_edf(Path("new.edf"))).out
