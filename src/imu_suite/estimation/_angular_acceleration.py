"""Differentiates a gyro without shifting it in time, by holding samples back."""

from __future__ import annotations

import numpy as np

from imu_suite.errors import Warn
from imu_suite.sample import ZERO, ImuSample, Vector

_MAX_STRIDE = 500
# Three stamps within this share of the mean period were given on arrival, not on measuring.
# A hole lengthens the mean for a few samples, so it takes this many to tell.
_BUNCHED, _MAX_BUNCHES = 0.1, 20

# A sample, its angular acceleration (rad/s²), and that one's variance per unit of the gyro's.
Differentiated = tuple[ImuSample, Vector, float]


class AngularAcceleration:
    """The second derivative of a quartic through five points of the rate's running integral.

    The points are about `spacing` s apart, or one sample if that is longer, and centred on the
    sample. Integrating first lets every sample between them help to average the noise.
    """

    def __init__(self, spacing: float, warn: Warn) -> None:
        self.spacing = spacing
        self._warn = warn
        self._bunches = 0
        # Each sample's time since the stretch began, its rate's integral, and itself.
        self._history: list[tuple[float, float, float, float, ImuSample]] = []
        self._next = 0
        self._stride = 1

    def clear(self) -> None:
        """Forget the samples held back."""
        self._history.clear()
        self._next = 0

    def add(self, sample: ImuSample, dt: float) -> list[Differentiated]:
        """The samples that now have enough after them. A `dt` of 0 starts a new stretch."""
        history = self._history
        if not (dt and history):
            due = self.flush()
            history[:], self._next = [(0.0, 0.0, 0.0, 0.0, sample)], 0
            return due
        time, x, y, z, last = history[-1]
        before, now, half = last.gyro, sample.gyro, 0.5 * dt
        time += dt
        x += half * (before[0] + now[0])
        y += half * (before[1] + now[1])
        z += half * (before[2] + now[2])
        history.append((time, x, y, z, sample))
        period = (time - history[0][0]) / (len(history) - 1)
        if dt < _BUNCHED * period and time - history[-3][0] < _BUNCHED * period:
            self._bunches += 1
            if self._bunches == _MAX_BUNCHES:
                self._warn(
                    "the stamps come in bunches, which makes the moved acceleration wrong: "
                    "set constant_dt to the sensor's sample period"
                )
        stride = self._stride = min(round(self.spacing / period) or 1, _MAX_STRIDE)
        due = self._release(len(history) - 2 * stride)
        if self._next > 8 * stride:
            del history[: self._next - 4 * stride]
            self._next = 4 * stride
        return due

    def flush(self) -> list[Differentiated]:
        """The samples still held back, each from what there is around it."""
        return self._release(len(self._history))

    def _release(self, end: int) -> list[Differentiated]:
        start = self._next
        self._next = max(start, end)
        return list(map(self._differentiate, range(start, end)))

    def _differentiate(self, index: int) -> Differentiated:
        history, stride = self._history, self._stride
        if not 2 * stride <= index < len(history) - 2 * stride:
            return self._at_edge(index)
        first, early, here, late, last = history[
            index - 2 * stride : index + 2 * stride + 1 : stride
        ]
        now, x, y, z, sample = here
        a, b, c, d = first[0] - now, early[0] - now, late[0] - now, last[0] - now
        # Lagrange's weights for a second derivative, at times a, b, c and d from the centre.
        of_a = 2.0 * (b * c + b * d + c * d) / (a * (a - b) * (a - c) * (a - d))
        of_b = 2.0 * (a * c + a * d + c * d) / (b * (b - a) * (b - c) * (b - d))
        of_c = 2.0 * (a * b + a * d + b * d) / (c * (c - a) * (c - b) * (c - d))
        of_d = 2.0 * (a * b + a * c + b * c) / (d * (d - a) * (d - b) * (d - c))
        slope = (
            of_a * (first[1] - x)
            + of_b * (early[1] - x)
            + of_c * (late[1] - x)
            + of_d * (last[1] - x),
            of_a * (first[2] - y)
            + of_b * (early[2] - y)
            + of_c * (late[2] - y)
            + of_d * (last[2] - y),
            of_a * (first[3] - z)
            + of_b * (early[3] - z)
            + of_c * (late[3] - z)
            + of_d * (last[3] - z),
        )
        # With even stamps, the weights on either side are 15 up to the first point, 7 on it, -1 up
        # to the second and -1/2 on it, each over 12 strides of one spacing.
        squares = 2.0 * ((stride - 1) * (15.0**2 + 1.0) + 7.0**2 + 0.5**2)
        return sample, slope, squares / (3.0 * stride * (d - a)) ** 2

    def _at_edge(self, index: int) -> Differentiated:
        """The slope of a cubic fitted to the rates of two strides, or of less through fewer."""
        history, count = self._history, 2 * self._stride + 1
        now, *_, sample = history[index]
        start = max(min(index - self._stride, len(history) - count), 0)
        near = history[start : start + count]
        if len(near) < 2:
            return sample, ZERO, 0.0
        span = near[-1][0] - near[0][0]
        times = [(each[0] - now) / span for each in near]
        weights = np.linalg.pinv(np.vander(times, min(len(near), 4), increasing=True))[1] / span
        x, y, z = (weights @ [each[4].gyro for each in near]).tolist()
        return sample, (x, y, z), float(weights @ weights)
