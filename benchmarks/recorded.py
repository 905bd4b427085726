"""Where the tests and benchmarks find the real recordings, which are not ours to ship."""

import os
from pathlib import Path

DATA = Path(os.environ.get("IMU_SUITE_DATA", Path(__file__).resolve().parents[2] / "shared/data"))


def required_data():
    if not DATA.is_dir():
        raise SystemExit(f"no recordings in {DATA}: set IMU_SUITE_DATA")
    return DATA
