import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from imu_suite.errors import UserError
from imu_suite.estimation.calibration import Calibration

VECTORS = st.tuples(*[st.floats(-10, 10)] * 3)
MATRICES = st.tuples(*[st.floats(-0.2, 0.2)] * 9).map(lambda terms: np.eye(3).ravel() + terms)
CALIBRATIONS = st.builds(
    Calibration, accel_offset=VECTORS, accel_matrix=MATRICES, gyro_offset=VECTORS
)


@given(CALIBRATIONS, CALIBRATIONS, VECTORS, VECTORS)
def test_then_is_one_correction_after_the_other(first, second, accel, gyro):
    expected = second.correct(*first.correct(accel, gyro))
    assert np.allclose(first.then(second).correct(accel, gyro), expected, atol=1e-9)


def test_a_matrix_that_loses_an_axis_is_refused():
    with pytest.raises(UserError, match="accel_matrix"):
        Calibration(accel_matrix=(1, 0, 0, 0, 1, 0, 0, 0, 0))
