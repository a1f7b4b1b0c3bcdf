import pytest
import timm
import torch
from safetensors.torch import save_file
from torch.testing import assert_close

from eeg_models import ModelError, SpectrogramNet
from eeg_models.layers.weight_files import read_weights


@pytest.mark.parametrize(
    ("backbone", "suffix"), [("test_resnet", ".safetensors"), ("test_vit", ".pth")]
)
def test_weights_come_from_a_file(tmp_path, backbone, suffix):
    weights = timm.create_model(backbone).state_dict()
    file = tmp_path / f"model{suffix}"
    (save_file if suffix == ".safetensors" else torch.save)(weights, file)
    model = SpectrogramNet(backbone=backbone, pretrained=str(file), image_size=(32, 64))
    model.load_pretrained()
    own = model.image.backbone.state_dict()
    fitting = [
        name for name in own if own[name].shape == weights[name].shape and own[name].ndim > 1
    ]
    assert len(fitting) > 5 and all(own[name].equal(weights[name]) for name in fitting)


def encoder_from(file, backbone, weights):
    save_file(weights, file)
    model = SpectrogramNet(backbone=backbone, pretrained=str(file), image_size=(160, 160))
    model.load_pretrained()
    return model.image.backbone.eval()


@pytest.mark.parametrize("backbone", ["test_resnet", "test_vit"])
def test_each_chain_starts_as_a_quarter_of_a_grey_image(tmp_path, backbone):
    source = timm.create_model(backbone).eval()
    encoder = encoder_from(tmp_path / "model.safetensors", backbone, source.state_dict())
    chains = torch.randn(2, 4, 160, 160)
    grey = chains.mean(1, keepdim=True).expand(-1, 3, -1, -1)
    assert_close(encoder.forward_features(chains), source.forward_features(grey), atol=1e-4, rtol=0)


def test_filters_that_were_trained_on_four_chains_are_kept(tmp_path):
    weights = timm.create_model("test_resnet", in_chans=4).state_dict()
    encoder = encoder_from(tmp_path / "model.safetensors", "test_resnet", weights)
    assert encoder.state_dict()["conv1.0.weight"].equal(weights["conv1.0.weight"])


@pytest.fixture
def hub(tmp_path, monkeypatch):
    """The repositories that were asked for. Each holds `model.safetensors` of the test's folder."""
    asked = []

    def download(repository, name):
        asked.append(repository)
        return tmp_path / name

    monkeypatch.setattr("huggingface_hub.hf_hub_download", download)
    return asked


@pytest.mark.parametrize("name", ["timm/resnet18.a1_in1k", "timm/vit.dino", "lab/model-v1.5"])
def test_a_repositorys_name_may_have_a_dot(tmp_path, hub, name):
    weights = timm.create_model("test_resnet").state_dict()
    save_file(weights, tmp_path / "model.safetensors")
    assert_close(read_weights(name), dict(weights))
    model = SpectrogramNet(backbone="test_resnet", pretrained=name, image_size=(32, 32))
    model.load_pretrained()
    assert model.image.backbone.layer1[0].conv1.weight.equal(weights["layer1.0.conv1.weight"])
    assert hub == [name, name]


@pytest.mark.parametrize("name", ["lab/model.safetensors", "lab/a.PTH", "./v1.5", "a/b/v1.5"])
def test_a_mistyped_file_does_not_reach_the_hub(hub, name):
    with pytest.raises(ModelError, match="there is no file"):
        read_weights(name)
    assert not hub


class Trap:
    def __reduce__(self):
        return pytest.fail, ("the file was unpickled",)


def test_weights_that_cannot_be_had_stop_the_training(tmp_path):
    torch.save({"other": torch.zeros(1)}, tmp_path / "other.pth")
    torch.save({"other": Trap()}, tmp_path / "pickled.pth")
    for pretrained in (True, str(tmp_path / "other.pth"), str(tmp_path / "pickled.pth")):
        with pytest.raises(ModelError, match=r"--model\.pretrained false"):
            SpectrogramNet(backbone="test_resnet", pretrained=pretrained).load_pretrained()
    with pytest.raises(ModelError, match="efficientnet_b0"):
        SpectrogramNet(backbone="eficientnet_b0")
