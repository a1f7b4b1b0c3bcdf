import copy

import numpy as np
import pytest
import torch
from scipy.stats import gmean

from eeg_models import AttentionMINet, MiNet, SiNet, TransNet

POOLING = pytest.mark.parametrize("kind", [MiNet, AttentionMINet, TransNet])


@pytest.mark.parametrize(
    ("kind", "count"),
    [(SiNet, 1697), (MiNet, 1697), (AttentionMINet, 167_873), (TransNet, 4_717_793)],
)
def test_published_counts(kind, count):
    model = kind(n_chans=19, n_times=600, n_outputs=2, sfreq=100)
    assert sum(weight.numel() for weight in model.parameters()) == count
    assert sum(weight.numel() for weight in model.encoder.parameters()) == 1408


@POOLING
def test_padding_changes_no_output_gradient_or_running_statistic(kind):
    torch.manual_seed(0)
    plain = kind(4, 128, drop_prob=0.0).double()
    for layer in plain.modules():
        if isinstance(layer, torch.nn.Dropout) or hasattr(layer, "in_proj_weight"):
            layer.p = layer.dropout = 0.0
    padded, x = copy.deepcopy(plain), 20 * torch.randn(2, 3, 4, 128).double()
    wider = torch.cat([x, torch.full((2, 2, 4, 128), torch.nan)], dim=1)
    outputs = plain(x), padded(wider, (torch.arange(5) < 3).expand(2, 5))
    torch.testing.assert_close(*outputs)
    for output in outputs:
        output.sum().backward()
    torch.testing.assert_close(plain.state_dict(), padded.state_dict())
    gradients = [[weight.grad for weight in model.parameters()] for model in (plain, padded)]
    torch.testing.assert_close(*gradients, atol=1e-5, rtol=1e-4)


@POOLING
def test_a_recording_in_parts_gives_what_it_gives_at_once(kind):
    model, x = kind(4, 128).eval(), 20 * torch.randn(300, 4, 128)
    torch.testing.assert_close(model.whole(x).logits[:, 0], model(x[None])[:, 1])
    torch.testing.assert_close(model.whole(x.flip(0)).logits[:, 0], model(x[None])[:, 1])


def test_the_geometric_mean_survives_certain_frames():
    model = MiNet(4, 128)
    model.head = torch.nn.Identity()

    def pooled(*logits):
        frames = torch.tensor(logits, requires_grad=True)
        logit = model.pool(frames[None, :, None], torch.ones(1, len(logits), dtype=bool)).logits
        assert torch.autograd.grad(logit, frames)[0].isfinite().all()
        return logit.detach()

    normal = gmean(1 / (1 + np.exp([-2.0, 0.5, 3.0])))
    assert pooled(-2.0, 0.5, 3.0).sigmoid().item() == pytest.approx(1 - normal)
    assert pooled(-300.0, -300.0).item() == pytest.approx(-300)
    assert pooled(400.0, -400.0).item() == pytest.approx(200)


def test_transnets_block_is_torchs_encoder_layer():
    block, x = TransNet().blocks[0].eval(), torch.randn(2, 6, 288)
    mask = torch.arange(6) < torch.tensor([[6], [4]])
    torchs = torch.nn.TransformerEncoderLayer(288, 8, batch_first=True).eval()
    torchs.load_state_dict(block.layer.state_dict())
    expected = block.norm(x + torchs(x, src_key_padding_mask=~mask))
    torch.testing.assert_close(block(x, mask)[mask], expected[mask], atol=1e-5, rtol=1e-4)
