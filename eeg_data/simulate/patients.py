"""Simulated people: what stays the same between a patient's recordings."""

import string
from dataclasses import dataclass
from typing import Literal

import numpy as np

from eeg_data.simulate.waves import Array, Planted, Waves

_FOCI = ("T3", "T4", "F7", "F8", "T5", "T6")
_FINDINGS = ("slowing", "spike_waves", "slowing", "sparse_slowing", "slowing", "sparse_spike_waves")
_SPARSE_FINDINGS = ("sparse_slowing", "sparse_spike_waves")


@dataclass(frozen=True)
class Patient:
    """One person's rhythms and, if they are abnormal, their finding and its place.

    Attributes:
        size: The amplitude of the background, in microvolts.
        exponent: The background's power falls as 1/f to this.
        alpha_size: The amplitude of the alpha rhythm, in microvolts.
        finding: The abnormality, or None for a healthy person.
        focus: The electrode around which slowing and focal discharges show.
        severity: A factor on the finding's amplitude.
    """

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
        findings = _SPARSE_FINDINGS if sparse else _FINDINGS
        return cls(
            name="".join(rng.choice(list(string.ascii_lowercase), 8)),
            sex="M" if rng.integers(2) else "F",
            age=int(rng.integers(18, 90)),
            size=rng.lognormal(np.log(11), 0.15),
            exponent=rng.uniform(1.4, 1.9),
            # A slower alpha would show in every window, which a sparse abnormality must not.
            alpha_hz=rng.normal(9.3 if abnormal and not sparse else 10.0, 0.8),
            alpha_size=rng.lognormal(np.log(14), 0.35),
            finding=str(rng.choice(findings)) if abnormal else None,
            focus=str(rng.choice(_FOCI)),
            # What lasts seconds is only called abnormal if it stands out from normal slowing.
            severity=rng.uniform(1.2, 2.4) if sparse else rng.uniform(0.3, 1.5),
        )

    def record(self, waves: Waves, mains: float = 60.0) -> tuple[Array, list[Planted]]:
        """One recording as `(electrode, time)` microvolts, and when the finding shows in it."""
        rng = waves.rng
        eeg = waves.background(self.size, self.exponent)
        eeg += waves.alpha(self.alpha_size, self.alpha_hz)
        # Healthy people show some temporal slowing too, when drowsy or old.
        eeg += waves.slowing(
            size=rng.uniform(0, 12),
            electrode=self.focus,
            hz=5.0,
            bursts=waves.bursts(per_minute=3, shortest=2, longest=6),
        )
        planted: list[Planted] = []
        if self.finding:
            draw = self._slowing if self.finding.endswith("slowing") else self._spike_waves
            signals, planted = draw(waves, sparse=self.finding in _SPARSE_FINDINGS)
            eeg += signals
        eeg += waves.blinks(size=rng.uniform(60, 160), per_minute=rng.uniform(2, 15))
        eeg += waves.muscle(size=rng.uniform(5, 25), per_minute=rng.uniform(0, 4))
        eeg += waves.mains(size=rng.uniform(0.5, 5), hz=mains)
        return eeg + rng.normal(0, 1, eeg.shape), planted

    def _slowing(self, waves: Waves, sparse: bool) -> tuple[Array, list[Planted]]:
        """Focal slowing, in a few bursts or throughout."""
        bursts = waves.bursts(per_minute=1.5, shortest=3, longest=8, least=1) if sparse else None
        hz = waves.rng.uniform(1.5, 5)
        signals = waves.slowing(28 * self.severity, self.focus, hz, bursts)
        throughout = [slice(0, len(waves.times))]
        return signals, waves.planted(bursts or throughout, [self.focus], "slowing")

    def _spike_waves(self, waves: Waves, sparse: bool) -> tuple[Array, list[Planted]]:
        """Bursts of spikes and waves, which are focal in half of the recordings."""
        bursts = waves.bursts(per_minute=1 if sparse else 10, shortest=1, longest=4, least=1)
        focus = self.focus if waves.rng.random() < 0.5 else None
        signals = waves.spike_waves(140 * self.severity, focus, bursts)
        return signals, waves.planted(bursts, [focus] if focus else [], "spike_waves")
