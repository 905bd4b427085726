"""A sensor with known errors, turned from pose to pose, without the package's own simulation."""

from itertools import combinations

import numpy as np
from scipy.spatial.transform import Rotation

from imu_suite.sample import GRAVITY, ImuSample

FACES = [sign * axis for axis in np.eye(3) for sign in (1, -1)]
EDGES = [first + second for first, second in combinations(np.eye(3), 2)]
OFFSET = np.array([0.4, -0.3, 0.9])
SCALE = np.diag([1.02, 0.97, 1.01])
SKEWED = SCALE + np.array([[0, 0.01, -0.015], [0.01, 0, 0.008], [-0.015, 0.008, 0]])
GYRO_OFFSET = np.radians([4.0, -15.0, 1.0])


def scattered(count, seed=0):
    return list(np.random.default_rng(seed).normal(size=(count, 3)))


def as_samples(accel, gyro, rate):
    rows = zip(np.asarray(accel).tolist(), np.asarray(gyro).tolist(), strict=True)
    return [
        ImuSample(10**9 + round(index * 1e9 / rate), tuple(a), tuple(g))
        for index, (a, g) in enumerate(rows)
    ]


def held(ups, matrix=SKEWED, offset=OFFSET, rate=50, seconds=4, seed=0):
    """Rests with each of `ups` (in the sensor's axes, of any length) upward, and turns between."""
    random = np.random.default_rng(seed)
    ups = [np.asarray(up) / np.linalg.norm(up) for up in ups]
    directions, rates = [], []
    for before, up in zip([None, *ups], ups, strict=False):
        if before is not None:
            axis = np.cross(before, up + random.normal(0, 1e-6, 3))
            turn = axis / np.linalg.norm(axis) * np.arccos(np.clip(before @ up, -1, 1))
            directions += list(Rotation.from_rotvec(np.linspace(0, turn, rate)).apply(before))
            rates += [-turn] * rate
        directions += [up] * round(seconds * rate)
        rates += [np.zeros(3)] * round(seconds * rate)
    accel = GRAVITY * np.array(directions) @ np.linalg.inv(matrix).T + offset
    accel += random.normal(0, 0.03, accel.shape)
    return as_samples(accel, rates + GYRO_OFFSET + random.normal(0, 0.002, accel.shape), rate)
