"""A sample of the real recordings; benchmarks/attitude_accuracy.py runs them all."""

import numpy as np
import pytest

import attitude_motions as motions


@pytest.fixture
def accuracy():
    pytest.importorskip("vqf")
    import attitude_accuracy

    return attitude_accuracy


@pytest.mark.parametrize("trial", ["broad_21_fast_combined", "tumvi_room1"])
def test_matches_or_beats_vqf_with_an_honest_covariance(data, accuracy, trial):
    recording = motions.read_trial(data / "attitude" / trial)
    kalman, covariances = accuracy.run_ours(recording, filter="kalman")
    peer = motions.inclination_rmse(recording, accuracy.run_vqf(recording))
    assert motions.inclination_rmse(recording, accuracy.run_ours(recording)[0]) < 1.05 * peer
    assert motions.inclination_rmse(recording, kalman) < 0.8 * peer
    assert 0.85 < accuracy.coverage(recording, kalman, covariances) < 0.995


@pytest.mark.parametrize("name", ["madgwick", "kalman"])
def test_yaw_of_a_real_mpu6050_at_rest_stays_put(data, accuracy, name):
    recording = accuracy.read_still(data)
    assert np.degrees(np.linalg.norm(recording.gyro.mean(axis=0))) > 4
    assert accuracy.yaw_drift(recording, accuracy.run_ours(recording, filter=name)[0]) < 1.0
