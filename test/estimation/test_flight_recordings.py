"""The flight tracker on real flights and real handling."""

from functools import cache

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import flight_events
from flight_events import DEGRADATIONS, errors, events_of, read_rows, track

CLIPPED = "brocket_mpu6050_clipped"
FLIGHTS = ["hedy", "ncsu_government_work_1", "ncsu_jackpot_1", "ncsu_jackpot_4", "piccard", CLIPPED]
LIMITS = (0.2, 0.3, 1.0)

load = cache(flight_events.load)


@pytest.mark.parametrize("name", FLIGHTS)
def test_events_with_the_imu_alone_mounted_any_way_round(data, name):
    imu, _, truth = load(data / "flight" / name).ascent()
    events = events_of(track(imu))
    assert np.all(np.abs(errors(events, truth)) <= LIMITS)
    assert events[2].reliable == (name != CLIPPED)
    if name != CLIPPED:
        turn = Rotation.from_rotvec([2.0, -1.0, 1.5])
        turned = np.column_stack([imu[:, 0], turn.apply(imu[:, 1:4]), turn.apply(imu[:, 4:])])
        assert errors(events_of(track(turned)), truth) == pytest.approx(
            errors(events, truth), abs=0.3
        )


@pytest.mark.parametrize("name", FLIGHTS)
def test_events_with_pressure(data, name):
    imu, pressure, truth = load(data / "flight" / name).ascent()
    events = events_of(track(imu, pressure))
    assert np.all(np.abs(errors(events, truth)) <= LIMITS)
    assert events[2].detected_ns / 1e9 == pytest.approx(truth["apogee"], abs=1.0)
    assert (events[2].source, events[2].reliable) == ("pressure", True)


@pytest.mark.parametrize("degradation", DEGRADATIONS)
def test_apogee_survives_bad_sensors(data, degradation):
    imu, pressure, truth = DEGRADATIONS[degradation](load(data / "flight/ncsu_jackpot_1").ascent())
    events = events_of(track(imu, pressure))
    assert abs(errors(events, truth)[2]) < 1.0
    assert events[2].reliable


@pytest.mark.parametrize("name", ["ncsu_government_work_1", "ncsu_jackpot_1", "ncsu_jackpot_4"])
def test_the_imu_finds_the_landing_that_the_barometer_shows(data, name):
    imu, pressure, _ = load(data / "flight" / name)
    aloft = pressure[:, 1] < np.median(pressure[-100:, 1]) - 24.0  # 2 m
    landing = events_of(track(imu))[3]
    assert landing.stamp_ns / 1e9 == pytest.approx(pressure[aloft, 0][-1], abs=1.0)


def test_a_failed_parachute_gives_no_landing_in_the_air(data):
    imu, pressure, _ = load(data / "flight/piccard")
    assert track(imu)[-1].phase == track(imu, pressure)[-1].phase == "descent"


def test_tapping_starts_nothing(data):
    imu = read_rows(data / "attitude/broad_24_tapping_a/imu.csv.gz")
    hardest = np.linalg.norm(imu[:, 1:4], axis=1).argmax()
    assert np.linalg.norm(imu[hardest, 1:4]) > 20.0
    assert not events_of(track(imu[abs(imu[:, 0] - imu[hardest, 0]) < 15.0]))


def test_every_launch_from_fast_handling_is_cancelled(data):
    imu = read_rows(data / "attitude/broad_18_fast_translation_with_breaks_b/imu.csv.gz")
    names = [event.name for event in events_of(track(flight_events.clipped(imu[:20_000], 8, 500)))]
    assert names
    assert names == ["launch", "launch_cancelled"] * (len(names) // 2)


def test_a_flight_pinned_at_2_g_is_not_cancelled_at_a_lower_rate(data):
    flight = load(data / "flight" / CLIPPED).ascent()
    events = events_of(track(flight.imu[::10], flight.pressure))
    assert abs(errors(events, flight.truth)[2]) < 1.0
