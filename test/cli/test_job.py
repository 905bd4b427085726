"""What every estimator command has in common, tried on `tilt`."""

import numpy as np
import pytest
from rosbags.highlevel import AnyReader

from imu_suite.cli._plot import Trace
from imu_suite.simulation.turning import table
from logs import read_csv, write_log


@pytest.fixture
def log(tmp_path):
    return write_log(tmp_path / "$a^$ log.csv", table().samples(6.0, 50.0))


def test_writes_a_row_for_each_sample_and_a_plot(command, log, tmp_path):
    done = command("tilt", log, "-o", tmp_path / "out.csv", "--plot", tmp_path / "out.png")
    assert (done.status, done.err) == (0, "")
    result = read_csv(tmp_path / "out.csv")
    assert list(result["t"]) == list(read_csv(log)["t"])
    assert 0 < result["limited"].sum() < len(result)
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")
    assert command("tilt", log).out == (tmp_path / "out.csv").read_text()


def test_a_bag_holds_the_topics_of_the_node(command, log, tmp_path):
    assert command("tilt", log, "-o", tmp_path / "out.mcap").status == 0
    with AnyReader([tmp_path / "out.mcap"]) as bag:
        counts = {name: topic.msgcount for name, topic in bag.topics.items()}
    assert counts == {
        "/tilt/attitude": 300,
        "/tilt/clearance": 300,
        "/tilt/limited": 2,
        "/tilt/warning": 2,
    }


def test_the_command_line_wins_over_files(command, log, tmp_path):
    file = tmp_path / "table.yaml"
    file.write_text("tilt_node:\n  ros__parameters:\n    max_drop: 1\n    sise: 2\n")
    arguments = ("tilt", log, "-o", tmp_path / "out.csv", "--params-file", file)
    assert "did you mean 'size'?" in command(*arguments).err
    assert read_csv(tmp_path / "out.csv")["clearance"][0] == 1.0
    command(*arguments, "-p", "max_drop:=0.5")
    assert read_csv(tmp_path / "out.csv")["clearance"][0] == 0.5


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["-p", "max_drp:=1"], "did you mean 'max_drop'"),
        (["-p", "size:=0.1"], "size must be a list of 3 numbers"),
        (["-p", "size"], "name:=value"),
        (["-o", "out.xlsx"], ".csv or .mcap"),
        (["-o", "no/such/folder.csv"], "folder.csv"),
        (["--plot", "plot.doc"], ".png"),
        (["--unknown"], "--unknown"),
    ],
)
def test_a_mistake_gets_one_line(command, log, arguments, cause):
    done = command("tilt", log, *arguments)
    (line,) = done.err.splitlines()
    assert (done.status, done.out) == (2, "")
    assert cause in line


def test_never_writes_over_its_input(command, log):
    before = log.read_bytes()
    assert command("tilt", log, "-o", log).status == 2
    assert log.read_bytes() == before


def test_a_long_trace_is_bounded_and_keeps_its_spikes():
    trace = Trace()
    for index in range(150_000):
        trace.add((index, {777: 5.0, 99_999: -3.0}.get(index, 0.0)))
    t, values = trace.columns()
    assert len(t) < 17_000
    assert (np.diff(t) >= 0).all()
    assert (values.max(), values.min()) == (5.0, -3.0)
    assert t[values.argmax()] == pytest.approx(777, abs=64)
