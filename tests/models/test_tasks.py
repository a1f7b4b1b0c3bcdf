import numpy as np
import pandas as pd
import pytest
import torch
from lightning.pytorch import Callback, Trainer
from lightning.pytorch.loggers import CSVLogger
from sklearn.metrics import log_loss
from sklearn.utils.class_weight import compute_sample_weight
from torch.utils.data import DataLoader

from eeg_metrics.outputs import Outputs
from eeg_models import CosineSchedule, EEGNet, ModelError, RecordingLabel

PROBABILITY = torch.tensor([0.1, 0.4, 0.8, 0.3])
LOGITS = torch.stack([1 - PROBABILITY, PROBABILITY], dim=1).log()


def test_balanced_weights_apply_to_training_alone():
    task, target = RecordingLabel("balanced"), torch.tensor([0.0, 0, 0, 1])
    task.prepare(target)
    weights = compute_sample_weight("balanced", target)
    assert task.training_loss(LOGITS, {"target": target}) == pytest.approx(
        log_loss(target, PROBABILITY, sample_weight=weights)
    )
    assert task.loss(LOGITS, target) == pytest.approx(log_loss(target, PROBABILITY))
    with pytest.raises(ModelError, match="class_weights"):
        RecordingLabel([1, 2, 3]).with_classes(None)


def test_soft_labels_are_learnt_as_they_are_or_rounded():
    target = torch.tensor([0.25, 0.5, 1, 0])
    expected = torch.nn.functional.binary_cross_entropy(PROBABILITY, target)
    assert RecordingLabel().loss(LOGITS, target) == pytest.approx(expected)
    assert RecordingLabel().loss(PROBABILITY.logit()[:, None], target) == pytest.approx(expected)
    assert RecordingLabel(soft_labels=False).loss(LOGITS, target) == pytest.approx(
        log_loss([0, 1, 1, 0], PROBABILITY)
    )


def test_a_recordings_probability_is_the_mean_of_its_windows():
    outputs = Outputs(
        torch.tensor([7, 7, 7, 2]),
        torch.tensor([0, 1500, 3000, 0]),
        LOGITS,
        torch.tensor([1.0, 1, 1, 0]),
    )
    table = RecordingLabel().tabulate(outputs)
    assert table["probability"].to_dict() == pytest.approx({7: 1.3 / 3, 2: 0.3})
    assert (table["label"][7], list(table["window_onsets"][7])) == (1, [0, 1.5, 3])


def test_the_cosine_schedule_equals_torchs():
    def rates(make):
        optimizer = torch.optim.SGD([torch.zeros(1)], lr=0.1)
        scheduler, found = make(optimizer), []
        if isinstance(scheduler, CosineSchedule):
            scheduler.stretch(10)
        for _ in range(10):
            found.append(optimizer.param_groups[0]["lr"])
            optimizer.step()
            scheduler.step()
        return found

    assert rates(CosineSchedule) == pytest.approx(
        rates(lambda o: torch.optim.lr_scheduler.CosineAnnealingLR(o, 10))
    )
    assert rates(lambda o: CosineSchedule(o, warmup=0.3))[:4] == pytest.approx(
        [0.025, 0.05, 0.075, 0.1]
    )


@pytest.mark.parametrize("limits", [{}, {"limit_train_batches": 6}, {"max_steps": 7}])
def test_the_epochs_loss_counts_every_step_though_few_are_logged(limits, tmp_path):
    losses = []

    class Noting(Callback):
        def on_train_batch_end(self, trainer, module, outputs, batch, batch_idx):
            losses.extend([float(outputs["loss"])] * len(batch["target"]))

    samples = [{"x": torch.randn(2, 64), "target": float(n % 2)} for n in range(35)]
    logger = CSVLogger(tmp_path)
    options = {"enable_progress_bar": False, "enable_checkpointing": False, **limits}
    trainer = Trainer(
        max_epochs=1, log_every_n_steps=4, logger=logger, callbacks=Noting(), **options
    )
    trainer.fit(EEGNet(2, 64), DataLoader(samples, 4))
    assert float(trainer.callback_metrics["train/loss"]) == pytest.approx(np.mean(losses))
    logged = pd.read_csv(f"{logger.log_dir}/metrics.csv").dropna(subset="train/step_loss")
    assert logged["train/step_loss"].iloc[0] == pytest.approx(losses[12])
