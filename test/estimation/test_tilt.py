from itertools import product

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from imu_suite.estimation.tilt import TiltLimiter, TiltSettings
from imu_suite.sample import GRAVITY, ZERO, ImuSample


def attitude(roll, pitch=0.0, yaw=0.0):
    return Rotation.from_euler("ZYX", [yaw, pitch, roll], degrees=True)


def sample_of(rotation, t=0.0):
    accel = tuple(rotation.inv().apply([0, 0, GRAVITY]))
    return ImuSample(round(t * 1e9), accel, ZERO, tuple(rotation.as_quat()[[3, 0, 1, 2]]))


def rotation_of(tilt):
    return Rotation.from_quat(np.roll(tilt.orientation, -1))


def limit(rotation, **settings):
    return TiltLimiter(TiltSettings(**settings)).step(sample_of(rotation))


def drops(rotations, size, pivot):
    """From the eight corners themselves."""
    corners = np.array(list(product((-0.5, 0.5), repeat=3))) * size - pivot
    return corners[:, 2].min() - (rotations.as_matrix()[..., 2, :] @ corners.T).min(axis=-1)


@pytest.mark.parametrize(
    ("proposed", "expected"),
    [
        ((30, 0), (13.052, 0)),
        ((20, 20), (6.079, 6.079)),
        ((30, 10), (9.257, 3.086)),
        ((90, 0), (13.052, 0)),
    ],
)
def test_known_limits_of_a_cube(proposed, expected):
    tilt = limit(attitude(*proposed, yaw=70))
    assert tilt.limited
    assert rotation_of(tilt).as_euler("ZYX", degrees=True) == pytest.approx(
        (70, *expected[::-1]), abs=1e-3
    )


def test_against_the_corners_of_random_boxes():
    rng = np.random.default_rng(7)
    shares = np.linspace(0, 1, 1001)
    limited = 0
    for _ in range(600):
        size = rng.uniform(0.02, 0.6, 3)
        pivot = rng.uniform(-0.7, 0.7, 3) * size * rng.integers(2)
        max_drop = rng.choice([0.0, *rng.uniform(0, 0.08, 9)])
        roll, pitch = rng.uniform(-1, 1, 2) * (179, 89) * rng.choice([0.03, 0.1, 0.4, 1.0])
        yaw = rng.uniform(-180, 180)
        proposed = attitude(roll, pitch, yaw)
        tilt = limit(proposed, size=size, pivot=pivot, max_drop=max_drop)
        way = drops(
            Rotation.from_euler("YX", np.outer(shares, (pitch, roll)), degrees=True), size, pivot
        )

        assert drops(rotation_of(tilt), size, pivot) <= max_drop + 1e-15
        assert tilt.limited == (way.max() > max_drop + 1e-15)
        if tilt.limited:
            limited += 1
            contact = shares[np.argmax(way > max_drop + 1e-15)]
            expected = attitude(contact * roll, contact * pitch, yaw)
            assert (rotation_of(tilt).inv() * expected).magnitude() < np.radians(0.3)
            assert tilt.clearance == pytest.approx(max_drop - way.max(), abs=5e-5)
        else:
            assert (rotation_of(tilt).inv() * proposed).magnitude() < 1e-14
            assert tilt.clearance == pytest.approx(max_drop - way[-1])
    assert 150 < limited < 450


def test_rate_is_that_of_the_limited_attitude():
    turning = [sample_of(attitude(30, 0, yaw=170 + 20 * t), t) for t in np.arange(0, 1, 0.01)]
    results = list(TiltLimiter(TiltSettings()).run(turning))
    expected = attitude(13.052).inv().apply([0, 0, np.radians(20)])
    assert results[0].rate == ZERO
    assert np.array([each.rate for each in results[1:]]) == pytest.approx(
        np.tile(expected, (99, 1)), abs=1e-5
    )


def test_warns_about_a_second_before_contact_and_not_on_the_way_back():
    times = np.arange(0, 12, 0.01)
    rolling = [sample_of(attitude(3 * min(t, 12 - t)), t) for t in times]
    results = list(TiltLimiter(TiltSettings()).run(rolling))
    warning = times[[each.warning for each in results]]
    contact = times[[each.limited for each in results]]
    assert contact[0] - warning[0] == pytest.approx(1.0, abs=0.15)
    assert warning[-1] == contact[-1]


def test_uses_the_accelerometer_where_there_is_no_orientation():
    limiter = TiltLimiter(TiltSettings())
    sample = sample_of(attitude(5, -3, 60))._replace(orientation=None)
    tilt = limiter.step(sample)
    assert rotation_of(tilt).as_euler("ZYX", degrees=True) == pytest.approx((0, -3, 5), abs=1e-9)
    falling = limiter.step(ImuSample(10**7, ZERO, ZERO, (np.nan,) * 4))
    assert falling.orientation == pytest.approx(tilt.orientation)


@pytest.mark.parametrize("oriented", [True, False])
def test_mounting_gives_the_attitude_of_the_body(oriented):
    body, mounting = attitude(4, 6), attitude(170, 20, 50)
    sample = sample_of(body * mounting)
    limiter = TiltLimiter(TiltSettings(mounting_deg=(170, 20, 50)))
    tilt = limiter.step(sample if oriented else sample._replace(orientation=None))
    assert (rotation_of(tilt).inv() * body).magnitude() < 1e-12


@pytest.mark.parametrize(("error_deg", "expected"), [(5, 0), (30, 1), (180, 1)])
def test_warns_when_the_orientation_contradicts_gravity(error_deg, expected):
    warnings = []
    limiter = TiltLimiter(TiltSettings(), warnings.append)
    for t in np.arange(0, 5, 0.05):
        limiter.step(sample_of(attitude(error_deg), t)._replace(accel=(0, 0, GRAVITY)))
    assert sum("contradicts gravity" in each for each in warnings) == expected
    assert ("contradicts" in limiter.problem()) == bool(expected)


def test_shaking_does_not_contradict_a_true_orientation():
    limiter = TiltLimiter(TiltSettings(), pytest.fail)
    for t in np.arange(0, 6, 0.02):
        circling = (5 * np.cos(6 * t), 5 * np.sin(6 * t), GRAVITY)
        limiter.step(sample_of(attitude(0), t)._replace(accel=circling))
    assert not limiter.problem()


@pytest.mark.parametrize("rate", [100, 1000])
def test_accelerometer_noise_does_not_set_off_the_warning(rate):
    still = attitude(6).inv().apply([0, 0, GRAVITY])
    accels = np.random.default_rng(0).normal(still, 0.004 * rate**0.5, (3 * rate, 3)).tolist()
    samples = [ImuSample(i * 10**9 // rate, tuple(accel), ZERO) for i, accel in enumerate(accels)]
    results = list(TiltLimiter(TiltSettings()).run(samples))
    assert not any(each.warning for each in results[rate // 2 :])
