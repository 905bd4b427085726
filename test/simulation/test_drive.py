import numpy as np
import pymap3d
import pytest
from scipy.spatial.transform import Rotation

from imu_suite.sample import GRAVITY
from imu_suite.simulation.drive import ORIGIN, drive, drive_place


@pytest.mark.parametrize("t", [-1.0, 0.0, 2.9])
def test_rests_at_first(t):
    assert drive().measure(t) == (pytest.approx((0, 0, GRAVITY)), pytest.approx((0, 0, 0)))


@pytest.mark.parametrize("t", [4.0, 7.0, 12.3, 600.0])
def test_drives_nose_first_through_the_places_it_names(t):
    motion = drive()
    assert drive_place(t) == pytest.approx(
        pymap3d.enu2geodetic(*motion.position(t), *ORIGIN), abs=1e-7
    )
    step = np.subtract(motion.position(t + 1e-4), motion.position(t - 1e-4))
    nose = Rotation.from_quat(np.roll(motion.orientation(t), -1)).apply([1, 0, 0])
    assert step / np.linalg.norm(step) == pytest.approx(nose, abs=1e-6)
