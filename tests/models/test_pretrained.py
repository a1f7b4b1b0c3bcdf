import pytest
import timm
import torch
from safetensors.torch import save_file

from eeg_models import ModelError, SpectrogramNet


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
