import math

import numpy as np
import pymap3d
import pytest
from scipy.spatial.transform import Rotation

from imu_suite.errors import UserError
from imu_suite.estimation.navigation import Fix, LidarScan
from imu_suite.recordings.navigation_tables import read_fixes, read_scans, read_truth


@pytest.fixture
def table(tmp_path):
    def write(header, row, times=(1.0, 2.0, 3.0)):
        path = tmp_path / "table.csv"
        path.write_text("\n".join([header, *(f"{t},{row}" for t in times)]) + "\n")
        return path

    return write


@pytest.mark.parametrize(
    ("header", "row", "variances"),
    [
        (
            "t,latitude,longitude,altitude,sigma_north,sigma_east,sigma_up",
            "48,11,5,1,2,3",
            (4, 1, 9),
        ),
        ("time,sdu(m),sde(m),sdn(m),height(m),lon,lat", "3,2,1,5,11,48", (4, 1, 9)),
        (
            "t,Latitude (°),Longitude (°),Height (m),Horizontal Accuracy (m),Vertical Accuracy (m)",
            "48,11,5,2,3",
            (4, 4, 9),
        ),
        ("t,lat,lon,alt,sigma_north,sigma_east", "48,11,5,1,2", (4, 1, 4)),
        ("t,lat,lon,alt", "48,11,5", None),
        ("t,lat,lon,alt,sigma_north,sigma_east,sigma_up", "48,11,5,0,0,0", None),
    ],
)
def test_fixes_as_people_name_them(table, header, row, variances):
    covariance = variances and tuple(np.diag(variances).ravel())
    assert next(read_fixes(table(header, row))) == Fix(10**9, 48, 11, 5, covariance)


def test_a_fix_held_on_every_row_counts_once_but_a_slow_receiver_may_repeat(table, tmp_path):
    path, warnings = tmp_path / "held.csv", []
    path.write_text(
        "t,lat,lon,alt\n" + "".join(f"{i / 50},{48 + i // 50},11,5\n" for i in range(150))
    )
    assert [fix.stamp_ns / 1e9 for fix in read_fixes(path, warn=warnings.append)] == [0, 1, 2]
    assert len(warnings) == 1
    assert len(list(read_truth(path))) == 150
    assert len(list(read_fixes(table("t,lat,lon,alt", "48,11,5")))) == 3


def test_fixes_without_altitude_keep_their_accuracy(table):
    warnings = []
    fix = next(read_fixes(table("t,lat,lon,hacc", "48,11,2"), warn=warnings.append))
    assert math.isnan(fix.altitude)
    assert fix.covariance[0] == fix.covariance[4] == 4
    assert "no altitude" in warnings[0]


def test_a_stray_stamp_does_not_hold_up_the_rest(table):
    path = table("t,lat,lon,alt", "48,11,5", times=(1.0, 2.0, 900.0, 3.0, 5.0, 4.0, 6.0))
    stamps = [fix.stamp_ns / 1e9 for fix in read_fixes(path, warn=lambda _: None)]
    assert stamps[:6] == [1, 2, 3, 4, 5, 6]


def test_scans(table):
    path = table("t,range_1,velocity_1,range_2,velocity_2", "20,-1,30,2")
    assert next(read_scans(path)) == LidarScan(10**9, (20, 30), (-1, 2))


@pytest.mark.parametrize(
    ("read", "header", "said"),
    [
        (read_fixes, "t,north,east,up", "latitude and longitude.*it has t, north"),
        (read_scans, "t,range_1,range_2,velocity_1", "range_1, velocity_1"),
        (read_truth, "t,a,b,c", "x, y and z"),
        (read_truth, "t,x,y,z", "must be ECEF"),
    ],
)
def test_other_tables_are_refused(table, read, header, said):
    with pytest.raises(UserError, match=said):
        list(read(table(header, "1,2,3")))


def test_fixes_serve_as_truth(table):
    truth = next(read_truth(table("t,lat,lon,alt", "48,11,5")))
    assert truth.position == pytest.approx(pymap3d.geodetic2ecef(48, 11, 5))
    assert truth.velocity is truth.attitude is None


def test_the_nasa_files_as_they_are(data):
    folder = data / "navigation" / "nasa"
    scans = list(read_scans(folder / "commercial_lidar.csv"))
    assert len(scans) == 792
    assert scans[0].stamp_ns == 1602596210091070000
    assert (scans[0].ranges[3], scans[0].speeds[0]) == (21.75, -0.16015625)

    flight = list(read_truth(folder / "truth_1hz.csv", warn=lambda _: None))
    pad = list(read_truth(folder / "truth_pad.csv"))
    assert (flight[1].stamp_ns, pad[0].stamp_ns) == (10**9, 1602596010219040000)
    for truth in (flight[0], pad[0]):
        nose = Rotation.from_quat(np.roll(truth.attitude, -1)).apply([0, 0, 1])
        assert nose @ truth.position / np.linalg.norm(truth.position) > 0.9999  # upright
