"""The built-in transforms in their usual order, as one number each."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from eeg_data.augmentation import basic, distortions
from eeg_data.augmentation.base import Augmentation, SignalBatch
from eeg_data.augmentation.hms import Mixup, XYMasking
from eeg_data.augmentation.mimics import PlantedMimics
from eeg_data.augmentation.rhythms import PlantedRhythms
from eeg_data.errors import DataError, check_positive


@dataclass(frozen=True)
class Augment(Augmentation):
    """A shorthand for a list of the built-in transforms. All are off by default.

    Args:
        shift: The most seconds by which a window moves, either way.
        reverse: Probability of reversing time.
        swap: Probability of swapping the hemispheres.
        mask: Probability of blanking 1 to 8 strips of time or frequency in each HMS spectrogram.
        mixup: Probability of blending an HMS sample, its label and its weight with another's.
        mixup_alpha: The blend's share is drawn from Beta(alpha, alpha).
        gain: How far the amplitude changes: by a factor from 1 / (1 + gain) to 1 + gain.
        sign: Probability of inverting the polarity of all channels.
        noise: The largest standard deviation of added white noise, in microvolts.
        channel_dropout: Each channel's probability of being blanked out. One always stays.
        channel_gain: As `gain`, with a factor for each channel.
        speed: How far the speed changes: by a factor from 1 / (1 + speed) to 1 + speed.
        equaliser: The most decibels by which a random smooth filter lifts or lowers a frequency.
        level: Probability of rescaling to a random usual amplitude, whatever the sample's own is.
        artefacts: Probability of adding slow bumps like blinks, and that of adding muscle noise.
        rhythms: Probability of planting a rhythm like a seizure's into a segment without an event,
            which is then labelled as one.
        mimics: Probability of planting a harmless rhythm or an artefact into such a segment.
        amplitude: As `level`, over a wider range, and for every part of a model.
    """

    shift: float = 0.0
    reverse: float = 0.0
    swap: float = 0.0
    mask: float = 0.0
    mixup: float = 0.0
    mixup_alpha: float = 0.4
    gain: float = 0.0
    sign: float = 0.0
    noise: float = 0.0
    channel_dropout: float = 0.0
    channel_gain: float = 0.0
    speed: float = 0.0
    equaliser: float = 0.0
    level: float = 0.0
    artefacts: float = 0.0
    rhythms: float = 0.0
    mimics: float = 0.0
    amplitude: float = 0.0

    def __post_init__(self) -> None:
        check_positive("augment.mixup_alpha", self.mixup_alpha)
        self.transforms()  # Each checks its own value.

    def transforms(self) -> dict[str, Augmentation]:
        """The transforms that are on, by their keys, in the order in which they are applied."""
        kinds: dict[str, Callable[[float], Augmentation]] = {
            "shift": basic.TimeShift,
            "rhythms": PlantedRhythms,
            "mimics": PlantedMimics,
            "amplitude": distortions.RandomAmplitude,
            "speed": distortions.SpeedPerturbation,
            "artefacts": distortions.Artefacts,
            "equaliser": distortions.Equaliser,
            "level": distortions.RandomLevel,
            "channel_gain": distortions.ChannelsGain,
            "swap": basic.ChannelsSymmetry,
            "reverse": basic.TimeReverse,
            "gain": basic.Gain,
            "sign": basic.SignFlip,
            "noise": basic.GaussianNoise,
            "channel_dropout": basic.ChannelsDropout,
            "mask": XYMasking,
            "mixup": partial(Mixup, alpha=self.mixup_alpha),
        }
        transforms = {}
        for key, kind in kinds.items():
            if value := getattr(self, key):
                try:
                    transforms[key] = kind(value)
                except DataError as error:
                    raise DataError(f"augment.{key}: {error}") from None
        return transforms

    @property
    def distorts(self) -> bool:  # type: ignore[override]
        """Whether any of its transforms is a distortion."""
        return any(each.distorts for each in self.transforms().values())

    def __call__(self, batch: SignalBatch) -> SignalBatch:
        for transform in self.transforms().values():
            batch = transform(batch)
        return batch
