"""Offline speed of the attitude filters, beside vqf and ahrs, and the command on a long log.

python benchmarks/offline_speed.py [--minutes 60]

Speeds are in CPU time, the best of several runs. Exits with 1 if a target is missed.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import ahrs
import numpy as np
import vqf

import attitude_motions as motions
from imu_suite.estimation.attitude import AttitudeSettings
from imu_suite.estimation.attitude_batch import estimate_orientations

MAX_MEGABYTES = 300
# Ten times the log may take this many times as long.
MAX_GROWTH = 11
SMALL = 5000


def samples_per_second(name, count, work, runs):
    seconds = []
    for _ in range(runs):
        start = time.process_time()
        work()
        seconds.append(time.process_time() - start)
    speed = count / min(seconds)
    print(f"  {name:32}{speed:14,.0f} samples/s{1e6 / speed:10.2f} µs each", flush=True)
    return speed


def compare_filters(rate):
    print(f"Hand-held motion at {rate} Hz")
    moved = motions.hand_held(motions.times(100_000 / rate, rate), rest=3.0)
    t, accel, gyro = moved.t, moved.accel, moved.gyro
    kalman = AttitudeSettings(filter="kalman")

    def measure(name, work, runs=3):
        return samples_per_second(name, len(t), work, runs)

    # The first run compiles, or loads the cache.
    fast = measure("madgwick, compiled", lambda: estimate_orientations(t, accel, gyro), 10)
    peer = measure("vqf, batch", lambda: vqf.VQF(1 / rate).updateBatch(gyro, accel), 10)
    plain = measure(
        "madgwick, plain Python", lambda: estimate_orientations(t, accel, gyro, compiled=False)
    )
    measure("kalman, plain Python", lambda: estimate_orientations(t, accel, gyro, kalman))
    slow = samples_per_second(
        "ahrs, Madgwick",
        SMALL,
        lambda: ahrs.filters.Madgwick(gyro[:SMALL], accel[:SMALL], frequency=float(rate)),
        3,
    )
    print(f"  compiled: {fast / peer:.2f} × vqf; plain: {plain / slow:.1f} × ahrs")
    return fast >= peer and plain >= 5 * slow


def write_log(path, minutes):
    """One simulated stretch of six seconds at 1 kHz, over and over."""
    t = motions.times(6, 1000)
    swing = np.sin(2 * np.pi * t / 3)
    moved = motions.measure(t, motions.posed(t, 20 * swing, 10 * swing**2, 30 * swing))
    lines = [",".join(f"{v:.5f}" for v in row) for row in np.hstack([moved.accel, moved.gyro])]
    with path.open("w") as file:
        file.write("t,ax,ay,az,gx,gy,gz\n")
        for start in range(0, round(minutes * 60_000), len(lines)):
            file.writelines(f"{(start + i) / 1000:.3f},{line}\n" for i, line in enumerate(lines))


def run_command(minutes):
    """CPU seconds and peak megabytes of `imu-suite attitude`."""
    with tempfile.TemporaryDirectory() as folder:
        log, output = Path(folder, "log.csv"), Path(folder, "attitude.csv")
        write_log(log, minutes)
        command = [sys.executable, "-m", "imu_suite", "attitude", log, "-o", output]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
            _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit("imu-suite attitude failed")
    seconds, megabytes = usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024
    print(f"  {minutes:g} min: {seconds:.1f} s, {megabytes:.0f} MB", flush=True)
    return seconds, megabytes


def compare_lengths(minutes):
    print("imu-suite attitude at 1 kHz")
    (short, _), (long, megabytes) = run_command(minutes / 10), run_command(minutes)
    print(f"  ten times the log takes {long / short:.1f} times as long")
    return long <= MAX_GROWTH * short and megabytes < MAX_MEGABYTES


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--minutes", type=float, default=60.0, help="of the long log; 0 skips it")
    minutes = parser.parse_args().minutes
    # The command goes first: a child's peak memory starts from its parent's, which Numba swells.
    met = [not minutes or compare_lengths(minutes), *map(compare_filters, (100, 286, 1000))]
    if not all(met):
        sys.exit("a target is missed")


if __name__ == "__main__":
    main()
