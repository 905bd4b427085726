import numpy as np
import pytest

from imu_suite.estimation.flight import FlightSettings, FlightTracker
from imu_suite.sample import GRAVITY
from imu_suite.simulation.rocket import rocket


def test_the_whole_flight_fits_the_demo_and_the_sensor():
    motion = rocket()
    samples = motion.samples(14.0, 100.0)
    heights = np.array([motion.position(sample.stamp_ns / 1e9)[2] for sample in samples])
    assert heights.min() == pytest.approx(0.0, abs=1e-9)
    assert heights[-1] == pytest.approx(0.0, abs=1e-9)
    assert np.abs([sample.accel for sample in samples]).max() < 16 * GRAVITY
    assert np.abs([sample.gyro for sample in samples]).max() < np.radians(500)

    results = FlightTracker(FlightSettings()).run(samples)
    events = {event.name: event for result in results for event in result.events}
    times = {name: event.stamp_ns / 1e9 for name, event in events.items()}
    expected = {"launch": 3.0, "burnout": 3.5, "apogee": heights.argmax() / 100, "landing": 10.7}
    assert times == pytest.approx(expected, abs=0.1)
    assert events["apogee"].height == pytest.approx(heights.max(), abs=0.5)
