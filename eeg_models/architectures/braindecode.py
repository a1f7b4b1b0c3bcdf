"""Any model of braindecode, its foundation models too."""

import difflib
import inspect
import warnings
from collections.abc import Sequence
from typing import Any

import torch

from eeg_metrics.extras import import_extra
from eeg_models.base import EEGModel
from eeg_models.errors import ModelError
from eeg_models.layer_decay import decayed_groups
from eeg_models.layers.initialise import Pretrained
from eeg_models.layers.weight_files import load_all_but, read_weights, weight_source

_HEAD = "final_layer"


class _Wrapped(Pretrained):
    def __init__(self, net: Any, source: str | None) -> None:
        super().__init__()
        self.net = net
        self.source = source

    def load_pretrained(self) -> None:
        if not self.source:
            return
        renamed = self.net.mapping or {}
        weights = {
            renamed.get(name, name): value for name, value in read_weights(self.source).items()
        }
        # LaBraM has an embedding for each second, of which a shorter window uses the first.
        if "temporal_embedding" in weights and hasattr(self.net, "temporal_embedding"):
            length = self.net.temporal_embedding.shape[1]
            weights["temporal_embedding"] = weights["temporal_embedding"][:, :length]
        load_all_but(self.net, weights, (_HEAD,), self.source)


class Braindecode(EEGModel):
    """A model of braindecode by its name. It needs the extra `braindecode`.

    Args:
        name: Its class, such as EEGConformer, Labram, BIOT or CBraMod.
        options: Its own arguments.
        pretrained: A file, a downloaded folder or a hub repository with all weights but the head's.
        freeze: Train the head alone.
        channels: The input's channels, for models that know electrodes by name.
        layer_decay: Each block's learning rate, as a share of the next one's. 1 is no decay.
    """

    def __init__(
        self,
        n_chans: int = 21,
        n_times: int = 6000,
        n_outputs: int = 2,
        sfreq: float = 100.0,
        name: str = "EEGNet",
        options: dict[str, bool | int | float | str | list[int] | list[float] | None] | None = None,
        pretrained: bool | str = False,
        freeze: bool = False,
        channels: Sequence[str] | None = None,
        layer_decay: float = 1.0,
    ) -> None:
        super().__init__(n_chans, n_times, n_outputs, sfreq)
        if freeze and not pretrained:
            raise ModelError(
                "freeze would keep random weights: give pretrained ones, or turn it off."
            )
        if not 0 < layer_decay <= 1:
            raise ModelError(f"layer_decay is {layer_decay}, but must be above 0 and at most 1.")
        self.frozen = freeze
        self.layer_decay = layer_decay
        with warnings.catch_warnings(action="ignore"):
            model_class = _find(name)
            self._forward_options = {}
            if channels and "ch_names" in inspect.signature(model_class.forward).parameters:
                self._forward_options["ch_names"] = list(channels)
            shapes = {
                "n_chans": n_chans,
                "n_times": n_times,
                "n_outputs": n_outputs,
                "sfreq": sfreq,
            }
            try:
                net = model_class(**shapes, **_positions(channels), **(options or {}))
                # A first pass gives lazy layers their size, and shows whether the window fits.
                with torch.no_grad():
                    noise = torch.randn(2, n_chans, n_times)
                    shape = tuple(net.eval()(noise, **self._forward_options).shape)
            except Exception as error:  # Each model has its own way to refuse.
                raise ModelError(
                    f"braindecode cannot build {name} for {n_chans} channels of {n_times} samples, "
                    f"which may be too short: {' '.join(str(error).split())[:300]}"
                ) from None
        if shape != (2, n_outputs):
            raise ModelError(f"{name} gives outputs of shape {shape[1:]}, not one logit a class.")
        if layer_decay < 1 and not isinstance(getattr(net, "blocks", None), torch.nn.ModuleList):
            raise ModelError(
                f"layer_decay needs a list of `blocks`, as Labram has and {name} has not. "
                "Set --model.layer_decay 1."
            )
        self.body = _Wrapped(net, weight_source(pretrained))
        if freeze:
            for key, weight in net.named_parameters():
                if not key.startswith(_HEAD):
                    weight.requires_grad = False
        self.train()

    def train(self, mode: bool = True) -> "Braindecode":
        super().train(mode)
        if self.frozen:  # Its dropout and running statistics are frozen with it.
            self.body.net.eval()
            getattr(self.body.net, _HEAD).train(mode)
        return self

    def parameter_groups(self) -> list[Any]:
        if self.layer_decay == 1:
            return super().parameter_groups()
        return decayed_groups(self.body.net, self.body.net.blocks, self.layer_decay)

    def features(self, x: torch.Tensor) -> torch.Tensor:
        head_inputs: list[torch.Tensor] = []
        head = getattr(self.body.net, _HEAD)
        with head.register_forward_pre_hook(lambda _, inputs: head_inputs.append(inputs[0])):
            self(x)
        return head_inputs[-1].flatten(1)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return self.body.net(x, **self._forward_options)


def _find(name: str) -> Any:
    import_extra("braindecode", "braindecode")
    from braindecode.models.util import models_dict

    known = {key.lower(): model_class for key, model_class in models_dict.items()}
    if name.lower() not in known:
        close = difflib.get_close_matches(name, list(models_dict), n=3, cutoff=0.3)
        raise ModelError(f"braindecode has no model {name!r}. The nearest are {', '.join(close)}.")
    return known[name.lower()]


def _positions(channels: Sequence[str] | None) -> dict[str, Any]:
    """MNE's description of the channels, with their places where they are electrodes."""
    if not channels:
        return {}
    import mne

    info = mne.create_info(list(channels), 1.0, "eeg")
    known = mne.channels.get_builtin_montages()
    montage = "colin27_1020" if "colin27_1020" in known else "standard_1020"
    return {"chs_info": info.set_montage(montage, on_missing="ignore", verbose="error")["chs"]}
