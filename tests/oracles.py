"""The networks layer by layer, as their papers draw them."""

import torch
from torch import nn


class LayeredMultiBKNet(nn.Module):
    """Built from the paper's sizes alone; `copy_from` takes the product's weights."""

    def __init__(self, n_chans=21, drop_prob=0.5):
        super().__init__()
        self.branches = nn.ModuleList(
            nn.Sequential(
                nn.ZeroPad2d(((kernel - 1) // 2, kernel // 2, 0, 0)),
                nn.Conv2d(1, 7, (1, kernel)),
                nn.Conv2d(7, 7, (n_chans, 1)),
                nn.GroupNorm(1, 7),
                nn.GELU(),
                nn.AvgPool2d((1, 50), (1, 15)),
            )
            for kernel in (200, 25, 13, 7, 3)
        )
        self.blocks = nn.Sequential(
            *(
                nn.Sequential(
                    nn.Dropout(drop_prob),
                    nn.Conv2d(maps // 2, maps, (1, 20), (1, 3), bias=False),
                    nn.GroupNorm(maps // 2, maps),
                    nn.GELU(),
                    nn.AvgPool2d((1, 3), 1),
                    nn.GELU(),
                )
                for maps in (70, 140, 280)
            )
        )
        self.head = nn.Conv2d(280, 2, (1, 3))

    def forward(self, x):
        x = torch.cat([branch(x[:, None]) for branch in self.branches], dim=1)
        return self.head(self.blocks(x)).flatten(1)

    @staticmethod
    def in_own_order(model, pick):
        """`pick` of each of the product's parameters, in the order of `parameters()`."""
        norm = model.after_branches[0]
        values = []
        for index, branch in enumerate(model.branches):
            values += [pick(p) for p in branch.parameters()]
            values += [pick(p)[7 * index : 7 * index + 7] for p in norm.parameters()]
        return values + [pick(p) for p in (*model.blocks.parameters(), *model.head.parameters())]

    def copy_from(self, model):
        values = self.in_own_order(model, lambda p: p.data)
        for parameter, value in zip(self.parameters(), values, strict=True):
            parameter.data = value.clone().reshape(parameter.shape)
        return self


def copy_in_order(source, target):
    """Give `target` the weights and statistics of a network with the same layers in order."""
    pairs = zip(target.state_dict().items(), source.state_dict().values(), strict=True)
    target.load_state_dict({name: value.reshape(own.shape) for (name, own), value in pairs})
    return target


class LayeredWaveforms(nn.Module):
    """A `WaveformEncoder`'s weights in plain `Conv1d` layers, which see each window alone."""

    def __init__(self, encoder):
        super().__init__()
        self.layers = nn.Sequential()
        for inputs, maps, kernel, stride in (
            (2, 16, 16, 4),
            (16, 24, 5, 2),
            (24, 32, 5, 2),
            (32, 32, 5, 2),
            (32, 32, 5, 1),
        ):
            convolution = nn.Conv1d(inputs, maps, kernel, stride, bias=False)
            self.layers.extend([convolution, nn.BatchNorm1d(maps), nn.ReLU()])
        self.whole_head = nn.Sequential(nn.Linear(128, 64), nn.ReLU())
        copy_in_order(encoder, self)

    def forward(self, x, used):
        rows = x.flatten(0, 1)
        maps = self.layers(torch.stack([rows[:, 1:] / 50, rows.diff() / 8], 1).asinh())
        own = torch.cat([maps.mean(-1), maps.amax(-1)], -1).unflatten(0, x.shape[:2])
        own = own * used[..., None]
        mean = own.sum(1) / used.sum(1, keepdim=True).clamp(min=1)
        return self.whole_head(torch.cat([mean, own.amax(1)], -1))
