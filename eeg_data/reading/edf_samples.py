"""From the bytes of EDF's and BDF's data records to signals."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray


class Decoder:
    """Takes some signals of one rate out of data records.

    Args:
        starts: For each signal, the byte of a record at which its samples begin.
        per_record: How many samples each signal has in a record.
        sample_bytes: 2 for EDF, and 3 for BDF.
        calibrations: For each signal, its gain and the digital value that stands for zero.
    """

    def __init__(
        self,
        starts: Sequence[int],
        per_record: int,
        sample_bytes: int,
        calibrations: Sequence[tuple[float, float]],
    ) -> None:
        self.per_record = per_record
        self._starts = np.array(starts)
        self._sample_bytes = sample_bytes
        with np.errstate(all="ignore"):
            self._gains, self._zeros = np.array(calibrations, np.float32).T[:, :, None]

    def fill(self, out: NDArray[np.float32], records: NDArray[np.uint8]) -> None:
        """Fill `(signal, time)` from `(record, byte)`, in each signal's stated unit."""
        spans = sliding_window_view(records, self.per_record * self._sample_bytes, axis=1)
        digits = self._as_integers(spans[:, self._starts])
        by_record = out.reshape(len(out), len(records), self.per_record)
        by_record[:] = digits.swapaxes(0, 1)
        with np.errstate(all="ignore"):  # The caller refuses values that are not finite.
            out -= self._zeros
            out *= self._gains

    def _as_integers(self, raw: NDArray[np.uint8]) -> NDArray[np.integer]:
        """`(record, signal, byte)` as `(record, signal, sample)`."""
        if self._sample_bytes == 2:
            return raw.view("<i2")
        # The three bytes go into the top of an int32, and the shift extends their sign.
        wide = np.zeros((*raw.shape[:2], self.per_record, 4), np.uint8)
        wide[..., 1:] = raw.reshape(*raw.shape[:2], self.per_record, 3)
        return wide.view("<i4")[..., 0] >> 8
