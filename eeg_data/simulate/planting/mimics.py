"""What is most easily taken for a seizure and is none, planted in real background."""

from collections.abc import Callable

import numpy as np
from scipy import fft

from eeg_data.simulate.planting import artefacts, backgrounds, clips, patterns
from eeg_data.simulate.planting.scalp import Array
from eeg_data.simulate.planting.stage import Stage


def _rhythmic_delta(stage: Stage, x: Array) -> Array:
    """Delta waves over both sides that keep their frequency."""
    hz = stage.uniform(0.8, 2.2)
    pattern = patterns.rhythm(stage, stage.general(), hz, span=(0, stage.seconds))
    return x + clips.sized(pattern, x, stage.between(0.7, 2), clips.deviation).signal


def _louder_alpha(stage: Stage, x: Array) -> Array:
    """The background's own alpha, made larger.

    Fast activity stays as it is: some seizures show as nothing but a rise in that.
    """
    gain = 1 + stage.between(1, 6) * np.exp(-0.5 * ((stage.hz - stage.uniform(8, 11)) / 2) ** 2)
    return fft.irfft(fft.rfft(x) * gain, x.shape[1])


def _added(artefact: Callable[[Stage], Array]) -> Callable[[Stage, Array], Array]:
    return lambda stage, x: x + artefact(stage)


# With their shares.
_MIMICS: dict[Callable[[Stage, Array], Array], float] = {
    backgrounds.resting_rhythm: 0.42,
    _louder_alpha: 0.2,
    backgrounds.hypnagogic_slowing: 0.06,
    backgrounds.spindles: 0.06,
    backgrounds.diffuse_slowing: 0.06,
    _rhythmic_delta: 0.05,
    _added(artefacts.chewing): 0.05,
    _added(artefacts.bad_electrode): 0.06,
    _added(artefacts.calibration_signal): 0.04,
}


def with_mimic(stage: Stage, x: Array) -> Array:
    """`(channel, time)` background with a harmless rhythm or an artefact. Blanks stay blank."""
    mimic = list(_MIMICS)[stage.rng.choice(len(_MIMICS), p=list(_MIMICS.values()))]
    size = backgrounds.typical_size(x)
    return np.where(x == 0, 0, size * mimic(stage, x / size))
