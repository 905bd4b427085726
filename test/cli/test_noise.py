import numpy as np
import pytest
import yaml

from imu_suite.interfaces.catalog import interface_of
from logs import read_csv, write_log
from poses import FACES, as_samples, held


def test_gives_the_curve_and_parameters_that_the_nodes_take(command, tmp_path):
    log = write_log(tmp_path / "$still$.csv", held(FACES[:1], seconds=100))
    result = command("noise", log, "-o", tmp_path / "curve.csv", "--plot", tmp_path / "allan.svg")
    assert result.status == 0
    curve = read_csv(tmp_path / "curve.csv")
    assert (curve["tau"][0], curve["gx"][0]) == pytest.approx((0.02, 0.002), rel=0.05)
    assert "mathdefault" not in (tmp_path / "allan.svg").read_text()
    taken = {
        node: interface_of(node[4:]).settings().changed(section["ros__parameters"])
        for node, section in yaml.safe_load(result.out[result.out.index("# Parameters") :]).items()
    }
    assert taken["/**/mpu6050_node"].linear_acceleration_stddev == pytest.approx(0.03, rel=0.05)
    assert taken["/**/navigation_node"].gyro_noise == pytest.approx(0.002 / np.sqrt(50), rel=0.1)


def test_data_without_noise_is_called_out(command, tmp_path):
    log = write_log(tmp_path / "ideal.csv", as_samples([(0, 0, 9.8)] * 600, [(0, 0, 0)] * 600, 50))
    result = command("noise", log, "--plot", tmp_path / "allan.png")
    assert result.status == 0
    assert "no white noise" in result.err
