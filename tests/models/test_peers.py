"""The networks that braindecode has too, and the adapter for all its others."""

import pytest
import torch
from safetensors.torch import save_file
from scipy.signal import stft
from torch.testing import assert_close

from eeg_data.reading.channels import ELECTRODES_19
from eeg_models import TCN, Braindecode, Deep4Net, ModelError, PaSST, ShallowNet, TransNet, ViT
from tests.models.test_folding import drifting, perturbed
from tests.oracles import copy_in_order

braindecode = pytest.importorskip("braindecode.models")
pytestmark = pytest.mark.filterwarnings("ignore")
SHAPE = {"n_chans": 5, "n_times": 1000, "n_outputs": 2, "drop_prob": 0}


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (
            lambda: Deep4Net(**SHAPE, stride_before_pool=False),
            lambda: braindecode.Deep4Net(**SHAPE),
        ),
        (lambda: ShallowNet(**SHAPE), lambda: braindecode.ShallowFBCSPNet(**SHAPE)),
        (
            lambda: TCN(**SHAPE),
            lambda: braindecode.BDTCN(**SHAPE, n_blocks=5, n_filters=55, kernel_size=16),
        ),
    ],
)
def test_equal_to_braindecode_given_the_same_weights(ours, theirs):
    ours = perturbed(ours()).double()
    theirs = copy_in_order(ours, theirs().double())
    for training in (True, False):
        x = drifting(3, 5, 1000)
        assert_close(ours.train(training)(x), theirs.train(training)(x))


def test_transnets_layer_is_torchs():
    ours = perturbed(TransNet(n_layers=1, mlp_width=16)).blocks[0].layer.eval()
    theirs = torch.nn.TransformerEncoderLayer(288, 8, 16, batch_first=True).eval()
    theirs.load_state_dict(ours.state_dict())
    x, mask = torch.randn(2, 5, 288), torch.arange(5) < torch.tensor([[5], [3]])
    assert_close(ours(x, mask)[mask], theirs(x, src_key_padding_mask=~mask)[mask])


def tokens_seen(blocks, model, x):
    with blocks.register_forward_pre_hook(lambda _, inputs: seen.append(inputs[0].shape[1])):
        seen = []
        model(x)
    return seen[0]


def test_vits_patches():
    model = ViT(n_chans=19, patch_length=10, patch_per_channel=True)
    assert model.positions.shape[1] == 11_400
    model = ViT(n_layers=1)
    assert tokens_seen(model.blocks, model, torch.randn(2, 21, 6000)) == 120 + 1


def test_passts_stft_and_patchout():
    model, x = (
        PaSST(n_chans=2, frequency_patchout=1 / 3, time_patchout=0.25, patchout=0.5),
        20 * torch.randn(2, 2, 6000),
    )
    expected = abs(100 * stft(x, nperseg=200, noverlap=150, boundary=None)[2]) ** 2
    assert_close(model.spectrogram(x).exp(), torch.tensor(expected) + 1e-3, rtol=1e-3, atol=0.5)
    assert tokens_seen(model.encoder.blocks, model.eval(), x) == 9 * 11 + 2
    assert tokens_seen(model.encoder.blocks, model.train(), x) == 6 * 8 // 2 + 2


def test_passt_takes_audiosets_layout_but_for_patches_and_head(tmp_path):
    blocks = PaSST(n_layers=1).encoder.blocks.state_dict()
    shapes = {
        "cls_token": (1, 1, 96),
        "dist_token": (1, 1, 96),
        "new_pos_embed": (1, 2, 96),
        "norm.weight": (96,),
        "norm.bias": (96,),
    }
    shapes |= {"freq_new_pos_embed": (1, 96, 12, 1), "time_new_pos_embed": (1, 96, 1, 99)}
    shapes |= {"patch_embed.proj.weight": (96, 1, 16, 16), "head.1.weight": (527, 96)}
    weights = {name: torch.full(shape, 0.5) for name, shape in shapes.items()}
    torch.save(
        weights | {f"blocks.{name}": value for name, value in blocks.items()},
        file := tmp_path / "a.pt",
    )
    model = PaSST(n_layers=1, pretrained=str(file))
    model.load_pretrained()
    assert_close(model.encoder.blocks.state_dict(), blocks)
    assert_close(model.encoder.time_new_pos_embed.data, torch.full((1, 96, 1, 11), 0.5))
    with pytest.raises(ModelError, match="lacking"):
        PaSST(n_layers=2, pretrained=str(file)).load_pretrained()


FOUNDATIONS = {"Labram": {"num_layers": 1}, "BIOT": {"num_layers": 1}, "CBraMod": {"n_layer": 1}}


@pytest.mark.parametrize("freeze", [True, False])
@pytest.mark.parametrize("name", FOUNDATIONS)
def test_foundation_models_load_and_are_frozen_or_tuned(tmp_path, name, freeze):
    source = getattr(braindecode, name)(
        n_chans=19, n_times=1600, n_outputs=7, sfreq=200, **FOUNDATIONS[name]
    )
    weights = {
        key: value.clone() for key, value in source.state_dict().items() if "final_layer" not in key
    }
    save_file(weights, tmp_path / "model.safetensors")
    model = Braindecode(
        19, 800, 2, 200, name, FOUNDATIONS[name], str(tmp_path), freeze, ELECTRODES_19
    )
    model.load_pretrained()
    own = model.body.net.state_dict()
    assert all(
        own[key].equal(value) for key, value in weights.items() if key != "temporal_embedding"
    )
    x = torch.randn(2, 19, 800)
    model.train()(x).square().sum().backward()
    learning = {
        key.split(".")[0] for key, w in model.body.net.named_parameters() if w.grad is not None
    }
    assert (learning == {"final_layer"}) if freeze else (learning > {"final_layer"})
    if freeze:
        assert_close(model.features(x), model.features(x))


def test_the_hub_is_asked_for_a_repository_and_never_passed_over(tmp_path, monkeypatch):
    with pytest.raises(ModelError, match="pretrained false"):
        Braindecode(pretrained="someone/weights").load_pretrained()
    torch.save(weights := Braindecode().body.net.state_dict(), tmp_path / "a.bin")
    monkeypatch.setattr(
        "huggingface_hub.hf_hub_download", lambda repository, name: tmp_path / "a.bin"
    )
    model = Braindecode(pretrained="someone/weights")
    model.load_pretrained()
    assert model.body.net.conv_temporal.weight.equal(weights["conv_temporal.weight"])
    with pytest.raises(ModelError, match="EEGConformer"):
        Braindecode(name="EEGConfomer")
