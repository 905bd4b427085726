import errno
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from imu_suite.errors import UserError
from imu_suite.recordings.output import atomic_path, seconds


@given(st.integers(-(2**62), 2**62))
def test_seconds_are_exact(stamp_ns):
    assert Decimal(seconds(stamp_ns)) * 10**9 == stamp_ns


def write(path, inputs=(), failure=None):
    with atomic_path(path, inputs) as scratch:
        scratch.write_text("new")
        if failure:
            raise failure


@pytest.mark.parametrize(
    ("failure", "seen"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "No space"), UserError)],
)
def test_a_failure_leaves_the_old_file_and_no_litter(tmp_path, failure, seen):
    (path := tmp_path / "out.csv").write_text("old")
    with pytest.raises(seen):
        write(path, failure=failure)
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("out.csv", "old")]


def test_a_link_and_permissions_survive(tmp_path):
    (real := tmp_path / "real.csv").write_text("old")
    real.chmod(0o640)
    (link := tmp_path / "link.csv").symlink_to(real)
    write(link)
    assert (link.is_symlink(), real.read_text(), real.stat().st_mode & 0o777) == (
        True,
        "new",
        0o640,
    )


@pytest.mark.parametrize(
    ("source", "target"),
    [
        ("log.csv", "log.csv"),
        ("log.csv", "link.csv"),
        (".", "run_1.mcap"),
        (".", "Gyroscope.csv"),
        ("Accelerometer.csv", "Gyroscope.csv"),
    ],
)
def test_no_part_of_an_input_is_written_over(tmp_path, source, target):
    for name in ("log.csv", "Accelerometer.csv", "Gyroscope.csv"):
        (tmp_path / name).write_text("old")
    (tmp_path / "link.csv").symlink_to("log.csv")
    with pytest.raises(UserError, match="overwrite the input"):
        write(tmp_path / target, [tmp_path / source])


def test_a_result_may_be_kept_in_the_inputs_folder(tmp_path):
    for _ in range(2):
        write(tmp_path / "attitude.csv", [tmp_path])
    assert (tmp_path / "attitude.csv").read_text() == "new"
