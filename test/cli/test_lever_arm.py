import numpy as np
import pytest

from imu_suite.sample import ImuSample
from logs import columns, read_csv, write_log


@pytest.fixture
def turntable(tmp_path):
    """A sensor on the axis, speeding up by 2 rad/s² from 1 rad/s."""
    samples = [
        ImuSample(k * 10**7, (0, 0, 9.8), (0, 0, 1 + k / 50), (1, 0, 0, 0)) for k in range(100)
    ]
    return write_log(tmp_path / "table.csv", samples)


def test_moves_every_row_to_the_rim(command, tmp_path, turntable):
    out, plot = tmp_path / "rim.csv", tmp_path / "rim.png"
    parameters = ("-p", "offset:=[0.5,0,0]", "-p", "mounting_deg:=[0,0,90]")
    assert command("lever-arm", turntable, *parameters, "-o", out, "--plot", plot).status == 0
    table, given = read_csv(out), read_csv(turntable)
    assert list(table["t"]) == list(given["t"])
    assert table["ax"] == pytest.approx(-1.0)
    assert table["ay"] == pytest.approx(-0.5 * given["gz"] ** 2)
    assert columns(table, "qw,qz")[0] == pytest.approx(np.sqrt(0.5) * np.array([1, -1]))
    assert plot.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("parameter", "complaint"),
    [("mounting_matrix:=[1,0,0,0,1,0,0,0,-1]", "reflection"), ("use_tf:=true", "live node")],
)
def test_refuses_in_one_line(command, turntable, parameter, complaint):
    done = command("lever-arm", turntable, "-p", parameter)
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert complaint in done.err
