"""Puts each measurement into the block it was taken in, however early or late it arrives."""

from __future__ import annotations

import bisect
import dataclasses
from collections import deque
from typing import NamedTuple

from imu_suite.estimation._navigation.aids import AidingCounts, Fix, LidarScan
from imu_suite.estimation._navigation.bank import Bank
from imu_suite.estimation._navigation.blocks import Block
from imu_suite.estimation._navigation.settings import NavigationSettings
from imu_suite.estimation._navigation.vehicle import Vehicle

MOST_WAITING = 2000  # measurements ahead of the IMU; a fast replay can deliver many

MOST_STEPS = 1000  # with constant_dt, stamps that stand still would never age the past
FARTHEST_AHEAD_NS = 10_000_000_000  # that a measurement on the IMU's clock is likely to be

Aid = Fix | LidarScan


class _Step(NamedTuple):
    before: Bank
    block: Block
    aids: list[Aid]


class Timeline:
    """The bank, with enough of its past to go back `max_delay` seconds and step forward again."""

    def __init__(self, settings: NavigationSettings, vehicle: Vehicle) -> None:
        self._settings = settings
        self._vehicle = vehicle
        self._delay_ns = round(settings.max_delay * 1e9)
        self._waiting: list[Aid] = []
        self._past: deque[_Step] = deque(maxlen=MOST_STEPS)
        self._counts = AidingCounts()
        self._applied = False
        self.bank: Bank | None = None

    @property
    def counts(self) -> AidingCounts:
        """The bank's counts, with those of the measurements that never reached it."""
        own = self._counts
        return dataclasses.replace(
            self.bank.counts if self.bank else own,
            late=own.late,
            too_late=own.too_late,
            too_early=own.too_early,
            invalid=own.invalid,
        )

    def is_on_another_clock(self) -> bool:
        """Whether measurements come, but none has yet fallen within the IMU's time."""
        if not self._past or self._applied:
            return False
        reach_ns = self._past[-1].block.stamp_ns + FARTHEST_AHEAD_NS
        return bool(
            self._counts.too_late or (self._waiting and self._waiting[0].stamp_ns > reach_ns)
        )

    def refuse(self) -> None:
        """Count a measurement that makes no sense."""
        self._counts.invalid += 1

    def add_aid(self, aid: Aid) -> None:
        """Keep a measurement for its block, or go back to that block if it has passed."""
        if not self._past or aid.stamp_ns > self._past[-1].block.stamp_ns:
            self._insert(self._waiting, aid)
            if len(self._waiting) > MOST_WAITING:
                # Before the IMU starts the oldest is stale; afterwards the farthest is suspect.
                self._waiting.pop(-1 if self._past else 0)
                self._counts.too_early += 1
            return
        index = bisect.bisect_left(self._past, aid.stamp_ns, key=lambda step: step.block.stamp_ns)
        if self._past[-1].block.stamp_ns - aid.stamp_ns > self._delay_ns:
            self._counts.too_late += 1
        elif self._insert(self._past[index].aids, aid):
            self._counts.late += 1
            steps = [self._past.pop() for _ in range(len(self._past) - index)]
            bank = steps[-1].before
            for _, block, aids in reversed(steps):
                bank = self._step(bank, block, aids)

    def add_block(self, block: Block) -> None:
        """Step through a block, with the measurements that were waiting for it."""
        due = bisect.bisect_right(self._waiting, block.stamp_ns, key=lambda aid: aid.stamp_ns)
        aids = self._waiting[:due]
        del self._waiting[:due]
        if block.increment.duration == 0.0:
            # No IMU data covers these. The last fix still tells where to start.
            fixes = [aid for aid in aids if isinstance(aid, Fix)]
            aids = [fix for fix in fixes[-1:] if block.stamp_ns - fix.stamp_ns <= self._delay_ns]
        self._step(self.bank or Bank(self._settings, self._vehicle, block), block, aids)
        while block.stamp_ns - self._past[0].block.stamp_ns > self._delay_ns:
            self._past.popleft()

    def _step(self, bank: Bank, block: Block, aids: list[Aid]) -> Bank:
        self._past.append(_Step(bank, block, aids))
        self.bank = bank.snapshot()
        self.bank.step(block, aids)
        self._applied |= bool(aids)
        return self.bank

    def _insert(self, aids: list[Aid], aid: Aid) -> bool:
        """Insert in order, unless it is there already: used twice, it would count double."""
        index = bisect.bisect_left(aids, _order(aid), key=_order)
        if index < len(aids) and _order(aids[index]) == _order(aid):
            self.refuse()
            return False
        aids.insert(index, aid)
        return True


def _order(aid: Aid) -> tuple[int, bool]:
    return aid.stamp_ns, isinstance(aid, LidarScan)
