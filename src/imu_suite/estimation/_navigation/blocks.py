"""Cuts the IMU stream into the blocks that the navigation filter steps by, and spots quiet."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from imu_suite.estimation._navigation.settings import NavigationSettings
from imu_suite.estimation._navigation.strapdown import Increment, extend
from imu_suite.sample import ImuSample, Vector

BLOCK_SECONDS = 0.0995  # just short of 0.1, so that rounding does not decide a block's length
BLOCK_TURN_COSINE = 0.99  # of half the angle: 16° also ends a block, to keep its errors linear
MINIMUM_QUIET_BLOCKS = 3

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Quiet:
    """Readings (6,), accelerometer then gyro, over `duration` seconds in which they held steady."""

    duration: float
    mean: Array
    scatter: Array  # standard deviation of the blocks' means
    trend: float  # change of acceleration from the first half to the second, in sigmas of noise


@dataclass(frozen=True)
class Block:
    """About 0.1 s of raw readings, ending at `stamp_ns`."""

    stamp_ns: int
    increment: Increment
    mean: Array  # (6,), accelerometer then gyro
    vibration: Array  # (6,), the variance their integrals would have if the jitter were white
    quiet: Quiet | None = None
    gap: float = 0.0  # seconds without data before this block


class BlockCutter:
    """Sums samples into blocks. `increment` is the sum since the last block ended."""

    def __init__(self, settings: NavigationSettings) -> None:
        self._settings = settings
        self._recent: deque[Block] = deque()
        self._readings: list[Vector] = []
        self.increment = Increment()

    def begin(self, sample: ImuSample, gap: float = 0.0) -> Block:
        """Start afresh at `sample`, and return it as a block of no length."""
        self._recent.clear()
        self._readings = [sample.accel, sample.gyro]
        self.increment = Increment()
        mean = np.array(self._readings, dtype=float).ravel()
        return Block(sample.stamp_ns, self.increment, mean, np.zeros(6), gap=gap)

    def add(self, sample: ImuSample, dt: float) -> Block | None:
        """Add the `dt` seconds up to `sample`, and return the block that this completes, if any."""
        accel, gyro = sample.accel, sample.gyro
        if self._settings.averaged_samples:
            self.increment = extend(self.increment, (accel, accel), (gyro, gyro), dt)
        else:
            accels, gyros = (self._readings[-2], accel), (self._readings[-1], gyro)
            self.increment = extend(self.increment, accels, gyros, dt)
        self._readings += (accel, gyro)
        if self.increment.duration < BLOCK_SECONDS and self.increment.turn[0] > BLOCK_TURN_COSINE:
            return None
        return self.cut(sample.stamp_ns)

    def cut(self, stamp_ns: int) -> Block:
        """End the block, which must hold at least one interval."""
        increment, self.increment = self.increment, Increment()
        readings = np.array(self._readings, dtype=float).reshape(-1, 6)
        del self._readings[:-2]
        steps = np.diff(readings, axis=0) * (increment.duration / (len(readings) - 1))
        mean = (readings[1:] + readings[:-1]).mean(axis=0) / 2
        vibration = (steps * steps).sum(axis=0) / 2
        self._recent.append(Block(stamp_ns, increment, mean, vibration))
        return Block(stamp_ns, increment, mean, vibration, self._quiet())

    def _quiet(self) -> Quiet | None:
        """Judge by the blocks' means, in which an idling engine's vibration cancels."""
        settings, recent = self._settings, self._recent
        needed = settings.rest_time - (0.1 - BLOCK_SECONDS)
        duration = sum(block.increment.duration for block in recent)
        while (
            len(recent) > MINIMUM_QUIET_BLOCKS and duration - recent[0].increment.duration >= needed
        ):
            duration -= recent.popleft().increment.duration
        if duration < needed or len(recent) < MINIMUM_QUIET_BLOCKS:
            return None
        means = np.array([block.mean for block in recent])
        variance = means.var(axis=0)
        if (
            variance[:3].sum() > settings.rest_accel_threshold**2
            or variance[3:].sum() > settings.rest_gyro_threshold**2
        ):
            return None
        half = len(recent) // 2
        change = (means[-half:, :3] - means[:half, :3]).sum(axis=0) / half
        vibration = sum(block.vibration for block in recent) / duration
        noise = 4 * np.maximum(settings.accel_noise**2, np.asarray(vibration)[:3]) / duration
        trend = math.sqrt((change * change / noise).sum())
        return Quiet(duration, means.mean(axis=0), np.sqrt(variance), trend)
