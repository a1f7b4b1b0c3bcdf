"""Simulated people: what stays the same between a patient's recordings."""

import string
from dataclasses import dataclass
from typing import Literal

import numpy as np

from eeg_data.simulate.waves import Array, Planted, Waves

_FOCI = ("T3", "T4", "F7", "F8", "T5", "T6")
_FINDINGS = ("slowing", "spike_waves", "slowing", "sparse_slowing", "slowing", "sparse_spike_waves")


@dataclass(frozen=True)
class Patient:
    """One person's rhythms and, if they are abnormal, their finding and its place."""

    name: str
    sex: Literal["F", "M"]
    age: int
    size: float
    exponent: float
    alpha_hz: float
    alpha_size: float
    finding: str | None
    focus: str
    severity: float

    @classmethod
    def draw(cls, rng: np.random.Generator, abnormal: bool, sparse: bool = False) -> "Patient":
        """A random patient. The classes overlap in every trait, so no model can be perfect."""
        return cls(
            name="".join(rng.choice(list(string.ascii_lowercase), 8)),
            sex="M" if rng.integers(2) else "F",
            age=int(rng.integers(18, 90)),
            size=rng.lognormal(np.log(11), 0.15),
            exponent=rng.uniform(1.4, 1.9),
            # A slower alpha would show in every window, which a sparse abnormality must not.
            alpha_hz=rng.normal(9.3 if abnormal and not sparse else 10.0, 0.8),
            alpha_size=rng.lognormal(np.log(14), 0.35),
            finding=str(rng.choice(_FINDINGS[3::2] if sparse else _FINDINGS)) if abnormal else None,
            focus=str(rng.choice(_FOCI)),
            # What lasts seconds is only called abnormal if it stands out from normal slowing.
            severity=rng.uniform(1.2, 2.4) if sparse else rng.uniform(0.3, 1.5),
        )

    def record(self, waves: Waves, mains: float = 60.0) -> tuple[Array, list[Planted]]:
        """One recording of this patient, and when its finding shows."""
        rng = waves.rng
        eeg = waves.background(self.size, self.exponent)
        eeg += waves.alpha(self.alpha_size, self.alpha_hz)
        # Healthy people show some temporal slowing too, when drowsy or old.
        eeg += waves.slowing(rng.uniform(0, 12), self.focus, 5.0, waves.bursts(3, 2, 6))
        planted = []
        if self.finding:
            sparse = self.finding.startswith("sparse")
            focus: str | None = self.focus
            if self.finding.endswith("slowing"):
                bursts = waves.bursts(1.5, 3, 8, least=1) if sparse else None
                eeg += waves.slowing(28 * self.severity, self.focus, rng.uniform(1.5, 5), bursts)
            else:
                bursts = waves.bursts(1 if sparse else 10, 1, 4, least=1)
                focus = self.focus if rng.random() < 0.5 else None
                eeg += waves.spike_waves(140 * self.severity, focus, bursts)
            planted = waves.planted(
                bursts or [slice(0, len(waves.times))],
                [focus] if focus else [],
                self.finding.removeprefix("sparse_"),
            )
        eeg += waves.blinks(rng.uniform(60, 160), rng.uniform(2, 15))
        eeg += waves.muscle(rng.uniform(5, 25), rng.uniform(0, 4))
        eeg += waves.mains(rng.uniform(0.5, 5), mains)
        return eeg + rng.normal(0, 1, eeg.shape), planted
