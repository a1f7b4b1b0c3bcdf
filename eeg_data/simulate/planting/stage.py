"""What all that is planted into one clip shares: its montage, its times and its random numbers."""

import numpy as np
from scipy import fft

from eeg_data.corpora.targets.votes import VOTED_SECONDS
from eeg_data.simulate.planting.scalp import LEFT, RIGHT, Array, Scalp, Source


class Stage:
    """Draws the parts of one clip. Signals are `(channel, time)`, and times are seconds."""

    def __init__(
        self,
        scalp: Scalp,
        n_times: int,
        sfreq: float,
        rng: np.random.Generator,
        judged: float = VOTED_SECONDS,
    ) -> None:
        self.scalp = scalp
        self.sfreq = sfreq
        self.rng = rng
        self.times = np.arange(n_times) / sfreq
        self.seconds = n_times / sfreq
        # The seconds that a reader judges, which lie in the middle.
        self.first = (self.seconds - judged) / 2
        self.last = self.first + judged
        self.is_judged = (self.times >= self.first) & (self.times < self.last)
        self.hz = fft.rfftfreq(n_times, 1 / sfreq)
        # The hemisphere of the lesion, which all that is lateralised prefers.
        self.side = LEFT if self.chance(0.5) else RIGHT

    def chance(self, probability: float) -> bool:
        """True with this probability."""
        return self.rng.random() < probability

    def between(self, low: float, high: float) -> float:
        """A random number, even on a log scale."""
        return low * (high / low) ** self.rng.random()

    def uniform(self, low: float, high: float) -> float:
        """A random number, even on a plain scale."""
        return low + (high - low) * self.rng.random()

    def noise(self, gain: Array, rows: int = 1) -> Array:
        """`(row, time)` noise of unit variance, whose spectrum is shaped by `gain`."""
        white = self.rng.standard_normal((rows, len(self.hz), 2)).view(complex)[..., 0]
        noise = fft.irfft(white * gain, len(self.times))
        return noise / (noise.std() + 1e-12)

    def band(self, hz: float, width: float, rows: int = 1) -> Array:
        """Noise around a frequency: the narrower, the more rhythmic."""
        return self.noise(np.exp(-0.5 * ((self.hz - hz) / width) ** 2) + 1e-6, rows)

    def wander(self, seconds: float) -> Array:
        """A random curve of about unit size, which changes over so many seconds."""
        knots = np.arange(-self.uniform(0, seconds), self.seconds + seconds, seconds)
        return np.interp(self.times, knots, self.rng.standard_normal(len(knots)))

    def gate(self, start: float, stop: float, fade: float) -> Array:
        """1 from `start` to `stop`, with ramps of `fade` seconds to 0."""
        return (np.minimum(self.times - start, stop - self.times) / fade + 0.5).clip(0, 1)

    def bump(self, centre: float, width: float) -> Array:
        """A Gaussian of height 1, whose standard deviation is `width`."""
        return np.exp(-0.5 * ((self.times - centre) / width).clip(-8, 8) ** 2)

    def lateral(self) -> Source:
        """A source in one hemisphere, of which the other may show a little."""
        twin = self.uniform(0, 0.55) * self.chance(0.55)
        x = self.side * self.uniform(0.3, 1.05)
        return Source(x, self.uniform(-1, 1), self.uniform(0.25, 0.6), self.between(0.3, 0.9), twin)

    def general(self) -> Source:
        """A source in both hemispheres, mostly frontal, and now and then a little uneven."""
        y = self.uniform(0.2, 1.1) if self.chance(0.7) else self.uniform(-1, 0.4)
        twin = 1 - 0.45 * self.rng.random() ** 2
        x = self.side * self.uniform(0.1, 0.7)
        return Source(x, y, self.between(0.4, 1.3), self.between(0.45, 1.1), twin)

    def view(self, source: Source, scatter: float = 0.0) -> Array:
        """`(channel, 1)`: a source's field, moved at random by about `scatter`."""
        dx, dy = scatter * self.rng.standard_normal(2)
        field = source._replace(x=source.x + dx / 2, y=source.y + dy).field()
        # No two electrodes sit or conduct alike.
        field = field * (1 + 0.05 * self.rng.standard_normal(len(field)))
        return (self.scalp.matrix @ field)[:, None]
