"""A known motion, and helpers to save it as people do and read it back."""

from types import SimpleNamespace

import numpy as np
from scipy.spatial.transform import Rotation

from imu_suite.recordings.reader import ReadOptions, open_recording

G = 9.80665
HEADER = "t,ax,ay,az,gx,gy,gz"


def motion(seconds=6.0, rate=50.0, tilt=0.8, offset=0.0):
    """Rows of t, accel and gyro in SI units of a noisy sensor that is rocked by `tilt` rad."""
    t = np.arange(round(seconds * rate)) / rate

    def pose(t):
        return Rotation.from_euler("xy", tilt * np.column_stack([np.sin(1.3 * t), np.sin(0.9 * t)]))

    noise = np.random.default_rng(7).normal(size=(len(t), 6))
    accel = pose(t).inv().apply([0, 0, G]) + 0.03 * noise[:, :3]
    gyro = (pose(t - 1e-4).inv() * pose(t + 1e-4)).as_rotvec() / 2e-4 + 0.0015 * noise[:, 3:]
    return np.column_stack([t, accel, gyro + offset]).round(6)


def scaled(rows, time=1.0, accel=1.0, gyro=1.0):
    return rows * [time, *[accel] * 3, *[gyro] * 3]


def as_text(rows, header=HEADER, form="{:.6f}", delimiter=","):
    lines = [delimiter.join(form.format(value) for value in row) for row in rows]
    return "".join(line + "\n" for line in [header] * bool(header) + lines)


def save(folder, content, name="log.csv"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def read(path, **options):
    """The samples, the same as rows, and what the reader said."""
    warnings, notes = [], []
    samples = list(
        open_recording(path, ReadOptions(**options), warn=warnings.append, note=notes.append)
    )
    rows = np.array([(each.stamp_ns / 1e9, *each.accel, *each.gyro) for each in samples])
    return SimpleNamespace(samples=samples, rows=rows, warnings=warnings, notes=notes)


def assert_same(rows, expected, tolerance=2e-5):
    np.testing.assert_allclose(rows, expected, rtol=0, atol=tolerance)
