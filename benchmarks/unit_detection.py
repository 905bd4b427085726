"""How often the reader gets a log's units right, asks, or silently gets them wrong.

Every real recording, from its start and as a piece, is rewritten in each pair of units under each
kind of header, and read with no option.

Run: IMU_SUITE_DATA=... python benchmarks/unit_detection.py
"""

import argparse
import itertools
import math
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from imu_suite.errors import UserError
from imu_suite.recordings.reader import open_recording
from recorded import required_data

ACCEL = {"m/s2": 1.0, "g": 1 / 9.80665, "counts": 2048 / 9.80665}
GYRO = {"rad/s": 1.0, "deg/s": 180 / math.pi, "counts": 16.4 * 180 / math.pi}
HEADERS = {
    "clean": "t,ax,ay,az,gx,gy,gz",
    "no units": "t,acc_x,acc_y,acc_z,gyro_x,gyro_y,gyro_z",
    "says m/s2, deg/s": "t,ax (m/s2),ay (m/s2),az (m/s2),gx (deg/s),gy (deg/s),gz (deg/s)",
}
UNIT_PAIRS = (
    ("m/s2", "rad/s"),
    ("m/s2", "deg/s"),
    ("g", "rad/s"),
    ("g", "deg/s"),
    ("counts", "counts"),
)
OUTCOMES = ("right", "false alarm", "asks", "wrong, warned", "wrong, silent")
PIECE_S = 10.0
LONGEST = 20_000  # rows


def pieces(folder: Path) -> Iterator[tuple[str, str, np.ndarray]]:
    for path in sorted(folder.rglob("*.csv.gz")):
        if path.name.startswith(("truth", "barometer", "fixes")):
            continue
        rows = np.loadtxt(path, delimiter=",", skiprows=1)
        name = str(path.relative_to(folder))
        yield "from its start", name, rows[:LONGEST]
        length = round(PIECE_S / np.median(np.diff(rows[:, 0])))
        for start in (2 * len(rows) // 3,):
            yield "10 s from late on", f"{name} from row {start}", rows[start : start + length]


def outcome(path: Path, rows: np.ndarray) -> str:
    warnings: list[str] = []
    samples = open_recording(path, warn=warnings.append, note=lambda _: None)
    try:
        read = np.array([(*each.accel, *each.gyro) for each in itertools.islice(samples, 200)])
    except UserError:
        return "asks"
    if np.allclose(read, rows[: len(read), 1:], atol=0.005):
        return "false alarm" if warnings else "right"
    return "wrong, warned" if warnings else "wrong, silent"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--list", action="store_true", help="name each case that goes wrong")
    listing = parser.parse_args().list
    counts: Counter[tuple[str, ...]] = Counter()
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "log.csv"
        for size, name, rows in pieces(required_data()):
            for accel, gyro in UNIT_PAIRS:
                scaled = rows * [1.0, *[ACCEL[accel]] * 3, *[GYRO[gyro]] * 3]
                form = "%.6f" + (",%.0f" if accel == "counts" else ",%.5f") * 6 + "\n"
                body = (form * len(rows)) % tuple(scaled.ravel().tolist())
                for kind, header in HEADERS.items():
                    path.write_text(f"{header}\n{body}")
                    result = outcome(path, rows)
                    counts[kind, f"{accel}, {gyro}", size, result] += 1
                    truthful = (kind, gyro) in (("clean", "rad/s"), ("says m/s2, deg/s", "deg/s"))
                    refused = result == "asks" and truthful and accel == "m/s2"
                    if listing and (refused or result not in ("right", "asks")):
                        print(f"{result}: {name}, {kind} header over {accel}, {gyro}", flush=True)
    print("| header | data | length | " + " | ".join(OUTCOMES) + " |")
    for case in sorted({key[:3] for key in counts}):
        print("| " + " | ".join([*case, *(str(counts[(*case, o)]) for o in OUTCOMES)]) + " |")


if __name__ == "__main__":
    main()
