import pytest
import torch
import torch.nn.functional as F
from torchvision.ops import sigmoid_focal_loss

from eeg_data.datamodules.segments import RECIPE
from eeg_models import ElectrodeLabels, HossainCNN, MEEGNet, ScalpNet, ZhouCNN


@pytest.mark.parametrize(
    ("kind", "count"),
    [(MEEGNet, 6704), (ZhouCNN, 192_172), (HossainCNN, 186_296), (ScalpNet, 10_012_752)],
)
def test_published_counts(kind, count):
    model = kind(n_chans=16, n_times=500, n_outputs=16, sfreq=500)
    assert sum(weight.numel() for weight in model.parameters()) == count
    assert isinstance(model.task, ElectrodeLabels)


def test_scalpnet_lays_electrodes_out_as_on_the_head():
    names = [*reversed(RECIPE.names), "-"]
    rows = [
        " ".join(names[n] for n in row) for row in ScalpNet(hidden=4, channels=names[:-1]).places
    ]
    assert rows[0] == "- Fp1 Fp2 -" and rows[2] == "T3 C3 C4 T4" and len(rows) == 5


def loss(logits, target, **options):
    task = ElectrodeLabels(**options)
    task.prepare(target)
    return task.training_loss(logits, {"target": target})


def test_the_losses_are_torchs_and_cuis():
    torch.manual_seed(0)
    logits, target = 3 * torch.randn(50, 4), torch.rand(50, 4) < 0.1
    plain = F.binary_cross_entropy_with_logits(logits, target.float())
    torch.testing.assert_close(loss(logits, target), plain)
    focal = sigmoid_focal_loss(logits, target.float(), 0.25, 1.5, "mean")
    torch.testing.assert_close(loss(logits, target, loss="focal", alpha=0.25, gamma=1.5), focal)
    rare, common = (0.01 / (1 - 0.99 ** int(each.sum())) for each in (target, ~target))
    balanced = 2 * sigmoid_focal_loss(logits, target.float(), rare / (rare + common), 2, "mean")
    torch.testing.assert_close(loss(logits, target, loss="class_balanced", beta=0.99), balanced)


@pytest.mark.parametrize("kind", ["bce", "focal", "class_balanced"])
def test_the_losses_are_stable_at_any_logit(kind):
    logits = torch.tensor([[-1e4, 1e4, -1e4, 1e4]], requires_grad=True)
    value = loss(logits, torch.tensor([[True, True, False, False]]), loss=kind, gamma=0.1)
    assert value.isfinite() and torch.autograd.grad(value, logits)[0].isfinite().all()
