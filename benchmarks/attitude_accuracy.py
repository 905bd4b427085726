"""Both attitude filters beside vqf, on real recordings and in simulation.

python benchmarks/attitude_accuracy.py [trials] [vehicle] [rates] [offsets] [spins] [still]

Exits with 1 if a target is missed.
"""

import sys

import numpy as np
import vqf
from scipy.spatial.transform import Rotation
from scipy.stats import chi2

import attitude_motions as motions
from imu_suite.estimation.attitude import AttitudeEstimator, AttitudeSettings
from imu_suite.sample import ImuSample
from recorded import DATA

FILTERS = ("madgwick", "kalman")


def run_vqf(recording):
    period = np.mean(np.diff(recording.t))
    return vqf.VQF(period).updateBatch(recording.gyro, recording.accel)["quat6D"]


def run_ours(recording, **settings):
    """Orientations (n, 4) and covariances (n, 3, 3)."""
    estimator = AttitudeEstimator(AttitudeSettings(**settings))
    results = estimator.run(ImuSample(*row) for row in recording.rows())
    rows = np.array([each.orientation + each.covariance for each in results])
    return rows[:, :4], rows[:, 4:].reshape(-1, 3, 3)


def three_estimates(recording):
    return [*(run_ours(recording, filter=name)[0] for name in FILTERS), run_vqf(recording)]


def coverage(recording, orientations, covariances):
    """The share of scored rows whose tilt error, with no time shift, is inside the 95 % ellipse."""
    rows = recording.scored & np.isfinite(recording.truth).all(axis=1)
    estimate = Rotation.from_quat(orientations[rows][:, [1, 2, 3, 0]])
    x, y, _ = estimate.apply(motions.vertical(recording.truth[rows])).T
    error = np.column_stack([y, -x])
    distance = np.einsum("ni,nij,nj->n", error, np.linalg.inv(covariances[rows, :2, :2]), error)
    return np.mean(distance < chi2.ppf(0.95, 2))


def heading(title, *more):
    print(f"\n{title:50}" + "".join(f"{name:>10}" for name in (*FILTERS, "vqf", *more)))


def show(name, figures):
    print(f"{name:50}" + "".join(f"{figure:10.3f}" for figure in figures), flush=True)
    return np.array(figures)


def trials():
    heading("Inclination RMSE (°)", "inside 95%")
    groups = {}
    for folder in sorted((DATA / "attitude").iterdir()):
        recording = motions.read_trial(folder)
        kalman = run_ours(recording, filter="kalman")
        estimates = run_ours(recording)[0], kalman[0], run_vqf(recording)
        errors = [motions.inclination_rmse(recording, each) for each in estimates]
        figures = show(folder.name, [*errors, coverage(recording, *kalman)])
        groups.setdefault(folder.name.split("_")[0], []).append(figures)
    met = bool(groups)
    for name, rows in groups.items():
        *errors, inside = show(f"{name}: mean", np.mean(rows, axis=0))
        madgwick, kalman, _ = show(f"{name}: as a share of vqf's", np.divide(errors, errors[2]))
        met &= madgwick <= 1.05 and kalman <= 0.80 and 0.85 <= inside <= 0.995
    return met


def vehicle():
    heading("Simulated vehicle, 3 × 4 min: RMSE (°)")
    t, met = motions.times(240, 50), True
    for name, style in {
        "up to 2 m/s²": {},
        "up to 2 m/s², rough road": {"roughness": 0.7},
        "up to 2 m/s², reached over 8 s": {"onset": 8.0},
        "up to 2 m/s², from the first sample": {"rest": 0.0},
        "up to 0.5 m/s²": {"push": 0.5},
    }.items():
        drives = (motions.vehicle(t, seed, **style) for seed in (10, 11, 12))
        errors = [
            [motions.inclination_rmse(drive, each) for each in three_estimates(drive)]
            for drive in (drive.with_gyro_offset([0.3, -0.4, 0.2]) for drive in drives)
        ]
        figures = show(name, np.mean(errors, axis=0))
        met &= figures[:2].max() <= figures[2]
    return met


def rates():
    heading("Simulated hand, 1 min: RMSE (°)")
    met = True
    for name, (rate, jitter) in {
        "20 Hz": (20, 0.0),
        "1 kHz": (1000, 0.0),
        "100 Hz, steps of 2 to 18 ms": (100, 0.8),
    }.items():
        moved = motions.hand_held(motions.times(60, rate, jitter), rest=3.0)
        moved = moved.with_gyro_offset([0.3, -0.4, 0.2])
        figures = show(name, [motions.inclination_rmse(moved, e) for e in three_estimates(moved)])
        met &= figures[:2].max() < 1.0
    return met


def offsets():
    heading("5 °/s on every axis, no rest: RMSE (°), 60 to 75 s")
    met = True
    for folder in sorted((DATA / "attitude").iterdir()):
        whole = motions.read_trial(folder)
        start = whole.t[whole.scored][0] + 5.0
        moving = whole.between(start, start + 75.0).with_gyro_offset([5, -5, 5])
        moving.scored[moving.t < start + 60.0] = False
        if "breaks" not in folder.name:
            errors = [motions.inclination_rmse(moving, each) for each in three_estimates(moving)]
            met &= show(folder.name, errors)[:2].max() < 2.0
    return met


def spins():
    heading("5 °/s on every axis, spinning: RMSE (°), 60 to 75 s")
    t, met = motions.times(75, 50), True
    for dps in (35, 60, 120):
        attitude = motions.posed(t, 5 * np.sin(0.7 * t), 5 * np.sin(1.1 * t), dps * t)
        spun = motions.measure(t, attitude).with_gyro_offset([5, -5, 5])
        spun.scored[t < 60.0] = False
        errors = [motions.inclination_rmse(spun, each) for each in three_estimates(spun)]
        met &= show(f"{dps} °/s, wobbling by 5°", errors)[:2].max() < 2.0
    return met


def read_still(data):
    rows = np.loadtxt(data / "calibration/mpu6050_still.csv.gz", delimiter=",", skiprows=1)
    t = rows[:, 0] - rows[0, 0]
    return motions.Recording(t, rows[:, 1:4].copy(), rows[:, 4:7].copy(), None, None)


def yaw_drift(recording, estimate):
    """The furthest that yaw gets from its value at the tenth second, in degrees."""
    attitude = Rotation.from_quat(estimate[recording.t >= 10.0][:, [1, 2, 3, 0]])
    yaw = np.degrees(np.unwrap(attitude.as_euler("ZYX")[:, 0]))
    return np.abs(yaw - yaw[0]).max()


def still():
    heading("A real MPU6050 at rest, from 10 s on")
    recording = read_still(DATA)
    drifts = [yaw_drift(recording, each) for each in three_estimates(recording)]
    return show("greatest yaw drift (°)", drifts)[:2].max() < 1.0


def main(names):
    parts = {part.__name__: part for part in (trials, vehicle, rates, offsets, spins, still)}
    if not set(names) <= set(parts):
        sys.exit(f"choose among {', '.join(parts)}")
    if missed := [name for name in names or parts if not parts[name]()]:
        sys.exit(f"\nmissed: {', '.join(missed)}")


if __name__ == "__main__":
    main(sys.argv[1:])
