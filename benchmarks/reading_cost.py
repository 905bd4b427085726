"""Time and memory to read a clean log of six minutes and of an hour at 1 kHz, beside NumPy.

Run: python benchmarks/reading_cost.py
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

RATE = 1000
READERS = {
    "open_recording": "sum(1 for _ in open_recording(path))",
    "numpy.loadtxt": "len(numpy.loadtxt(path, delimiter=',', skiprows=1))",
}
PROGRAM = """
import pathlib, re, sys, time, numpy
from imu_suite.recordings.reader import open_recording
path, start = pathlib.Path(sys.argv[1]), time.process_time()
rows = {reader}
peak_kb = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
print(rows, time.process_time() - start, peak_kb)
"""


def write_log(path: Path, minutes: int) -> None:
    """A still sensor, which is the dearest case: no motion ever ends the check of its units."""
    noise = np.random.default_rng(0).normal(size=(60 * RATE, 6)) * ([0.03] * 3 + [0.002] * 3)
    noise[:, 2] += 9.81
    tails = [",".join(f"{value:.5f}" for value in row) for row in noise.tolist()]
    with path.open("w") as file:
        file.write("t,ax,ay,az,gx,gy,gz\n")
        for minute in range(minutes):
            file.writelines(f"{60 * minute + n / RATE:.3f},{s}\n" for n, s in enumerate(tails))


def main() -> None:
    print("| minutes | reader | CPU s | µs a row | peak MB |")
    with tempfile.TemporaryDirectory() as folder:
        for minutes in (6, 60):
            write_log(path := Path(folder) / "log.csv", minutes)
            for name, reader in READERS.items():
                command = [sys.executable, "-c", PROGRAM.format(reader=reader), str(path)]
                rows, cpu_s, peak_kb = map(float, subprocess.check_output(command).split())
                assert rows == minutes * 60 * RATE
                cost = f"{cpu_s:.1f} | {1e6 * cpu_s / rows:.2f} | {peak_kb / 1024:.0f}"
                print(f"| {minutes} | {name} | {cost} |", flush=True)


if __name__ == "__main__":
    main()
