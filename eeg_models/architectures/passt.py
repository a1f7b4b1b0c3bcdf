"""Koutini et al., Efficient training of audio transformers with patchout, as Zhu et al. use it."""

import torch
import torch.nn.functional as F
from torch import nn

from eeg_models.base import EEGModel
from eeg_models.errors import ModelError, check_at_least_one, checked_length
from eeg_models.layers.basic import at_least_float32
from eeg_models.layers.initialise import Pretrained
from eeg_models.layers.transformer import embedding, transformer_blocks
from eeg_models.layers.weight_files import load_all_but, read_weights, weight_source


class _Encoder(Pretrained):
    """`(batch, width, frequency, time)` patches to `(batch, width)` features.

    Its tensors are named as in the published AudioSet files.
    """

    def __init__(
        self,
        blocks: nn.Module,
        width: int,
        grid: tuple[int, int],
        patchout: tuple[float, ...],
        source: str | None,
    ) -> None:
        super().__init__()
        rows, columns = grid
        self.blocks = blocks
        self.patchout = patchout
        self.source = source
        self.cls_token = embedding(1, 1, width)
        self.dist_token = embedding(1, 1, width)
        self.new_pos_embed = embedding(1, 2, width)
        self.freq_new_pos_embed = embedding(1, width, rows, 1)
        self.time_new_pos_embed = embedding(1, width, 1, columns)
        self.norm = nn.LayerNorm(width, eps=1e-6)

    def load_pretrained(self) -> None:
        if self.source:
            weights = read_weights(self.source)
            for name in {"freq_new_pos_embed", "time_new_pos_embed"} & set(weights):
                weights[name] = F.interpolate(
                    weights[name], self.get_parameter(name).shape[2:], mode="bilinear"
                )
            load_all_but(self, weights, (), self.source)

    def _drop(self, x: torch.Tensor, axis: int, share: float) -> torch.Tensor:
        """In training, `x` without a random share of its entries along one axis."""
        if not self.training or not share:
            return x
        n_kept = max(round(x.shape[axis] * (1 - share)), 1)
        kept = torch.randperm(x.shape[axis], device=x.device)[:n_kept]
        return x.index_select(axis, kept)

    def forward(self, patches: torch.Tensor) -> torch.Tensor:
        frequency_share, time_share, patch_share = self.patchout
        grid = patches + self.freq_new_pos_embed + self.time_new_pos_embed
        grid = self._drop(grid, axis=2, share=frequency_share)
        grid = self._drop(grid, axis=3, share=time_share)
        tokens = self._drop(grid.flatten(2).mT, axis=1, share=patch_share)
        special = torch.cat([self.cls_token, self.dist_token], dim=1) + self.new_pos_embed
        tokens = torch.cat([special.expand(len(tokens), -1, -1), tokens], dim=1)
        return self.norm(self.blocks(tokens)[:, :2]).mean(1)


class PaSST(EEGModel):
    """A transformer over patches of the log STFT, with the electrodes as its colour channels.

    Args:
        frame: Seconds of an STFT frame. Two resolve half a hertz.
        hop: Seconds between frames.
        patch_size: Bins and frames in a patch.
        patch_stride: Bins and frames between patches.
        width: Size of a token. AudioSet's weights have 768.
        n_layers: Transformer blocks. AudioSet's weights have 12.
        n_heads: Attention heads. AudioSet's weights have 12.
        frequency_patchout: Share of the rows of patches that each training step leaves out.
        time_patchout: The same for the columns.
        patchout: The same for single patches of those that remain.
        drop_prob: Dropout inside the blocks.
        pretrained: A file of AudioSet weights, for all but the patch layer and the head.
    """

    def __init__(
        self,
        n_chans: int = 21,
        n_times: int = 6000,
        n_outputs: int = 2,
        sfreq: float = 100.0,
        frame: float = 2.0,
        hop: float = 0.5,
        patch_size: int = 16,
        patch_stride: int = 10,
        width: int = 96,
        n_layers: int = 4,
        n_heads: int = 4,
        frequency_patchout: float = 0.2,
        time_patchout: float = 0.3,
        patchout: float = 0.1,
        drop_prob: float = 0.0,
        pretrained: bool | str = False,
    ) -> None:
        super().__init__(n_chans, n_times, n_outputs, sfreq)
        frame_samples = round(frame * sfreq)
        self.hop = round(hop * sfreq)
        n_bins = frame_samples // 2 + 1
        rows = (n_bins - patch_size) // max(patch_stride, 1) + 1
        check_at_least_one(
            hop_in_samples=self.hop,
            patch_size=patch_size,
            patch_stride=patch_stride,
            patches_in_a_frame=rows,
        )
        shares = (frequency_patchout, time_patchout, patchout)
        if not all(0 <= share < 1 for share in shares):
            raise ModelError("Each patchout must be a share from 0 to below 1.")

        def columns_of(length: int) -> int:
            n_frames = (length - frame_samples) // self.hop + 1
            return (n_frames - patch_size) // patch_stride + 1

        columns = checked_length("PaSST", columns_of, n_times, sfreq)
        self.scale = nn.BatchNorm2d(n_chans, affine=False)
        self.embed = nn.Conv2d(n_chans, width, patch_size, patch_stride)
        blocks = transformer_blocks(width, n_layers, n_heads, 4 * width, drop_prob)
        self.encoder = _Encoder(blocks, width, (rows, columns), shares, weight_source(pretrained))
        self.head = nn.Sequential(nn.LayerNorm(width), nn.Linear(width, n_outputs))
        self.taper: torch.Tensor
        self.register_buffer("taper", torch.hann_window(frame_samples), persistent=False)

    def spectrogram(self, x: torch.Tensor) -> torch.Tensor:
        """Log power as `(batch, channel, frequency, time)`."""
        frames = at_least_float32(x).unfold(-1, len(self.taper), self.hop)
        spectra = torch.fft.rfft(frames * self.taper)
        return (spectra.real.square() + spectra.imag.square() + 1e-3).log().mT

    def features(self, x: torch.Tensor) -> torch.Tensor:
        return self.encoder(self.embed(self.scale(self.spectrogram(x))))

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return self.head(self.features(x))
