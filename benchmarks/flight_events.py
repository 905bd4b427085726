"""Score the flight tracker on real flights, as recorded and degraded, and on real handling.

    python benchmarks/flight_events.py

The status is 1 if a target is missed: launch known within 0.2 s, burnout within 0.3 s, apogee
within 1 s unless marked unreliable, and no flight from handling.
"""

import json
import sys
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from imu_suite.estimation.flight import Flight, FlightEvent, FlightSettings, FlightTracker
from imu_suite.sample import GRAVITY, ImuSample
from recorded import DATA

Array = NDArray[np.float64]

LAUNCH_LIMIT, BURNOUT_LIMIT, APOGEE_LIMIT = 0.2, 0.3, 1.0  # s


class Recording(NamedTuple):
    """Rows of t,ax,ay,az,gx,gy,gz and of t,pressure, and the true times of the events."""

    imu: Array
    pressure: Array
    truth: dict[str, float]

    def ascent(self) -> "Recording":
        """From shortly before launch to shortly after apogee."""
        start, end = self.truth["launch"] - 4.0, self.truth["apogee"] + 6.0
        imu, pressure = (rows[(rows[:, 0] > start) & (rows[:, 0] < end)] for rows in self[:2])
        return Recording(imu, pressure, self.truth)


def read_rows(path: Path) -> Array:
    return np.loadtxt(path, delimiter=",", skiprows=1)


def load(folder: Path) -> Recording:
    truth = json.loads((folder / "events.json").read_text())
    return Recording(
        read_rows(folder / "imu.csv.gz"), read_rows(folder / "barometer.csv.gz"), truth
    )


def samples_of(imu: Array) -> list[ImuSample]:
    rows = imu[:, :7].tolist()
    return [ImuSample(round(t * 1e9), (a, b, c), (d, e, f)) for t, a, b, c, d, e, f in rows]


def track(imu: Array, pressure: Array | None = None, **settings: Any) -> list[Flight]:
    tracker = FlightTracker(FlightSettings(**settings), lambda _: None)
    waiting = [] if pressure is None else pressure[::-1].tolist()
    results = []
    for sample in samples_of(imu):
        while waiting and round(waiting[-1][0] * 1e9) <= sample.stamp_ns:
            t, value = waiting.pop()
            tracker.add_pressure(round(t * 1e9), value)
        if result := tracker.step(sample):
            results.append(result)
    return results


def events_of(results: list[Flight]) -> list[FlightEvent]:
    return [event for result in results for event in result.events]


def clipped(imu: Array, accel_g: float, gyro_dps: float) -> Array:
    limits = np.repeat([np.inf, accel_g * GRAVITY, np.radians(gyro_dps)], [1, 3, 3])
    return np.asarray(np.clip(imu[:, :7], -limits, limits))


def _scaled_pressure(flight: Recording, factor: Array) -> Recording:
    t, pressure = flight.pressure.T
    return flight._replace(pressure=np.column_stack([t, pressure * factor]))


def _dip(flight: Recording) -> Recording:
    late = flight.pressure[:, 0] - flight.truth["burnout"] - 1.5
    return _scaled_pressure(flight, 1.0 + 0.04 * np.exp(-((late / 0.8) ** 2)))


def _spike(flight: Recording) -> Recording:
    during = abs(flight.pressure[:, 0] - flight.truth["apogee"] + 1.5) < 0.25
    return _scaled_pressure(flight, 1.0 + 0.02 * during)


def _frozen(flight: Recording) -> Recording:
    pressure = flight.pressure.copy()
    first = np.searchsorted(pressure[:, 0], flight.truth["apogee"] - 4.0)
    pressure[first:, 1] = pressure[first, 1]
    return flight._replace(pressure=pressure)


def _blocked(flight: Recording) -> Recording:
    pressure = flight.pressure.copy()
    pressure[:, 1] = np.random.default_rng(0).normal(pressure[0, 1], 3.0, len(pressure))
    return flight._replace(pressure=pressure)


def _clip(flight: Recording) -> Recording:
    return flight._replace(imu=clipped(flight.imu, 4.0, 250.0))


DEGRADATIONS: dict[str, Callable[[Recording], Recording]] = {
    "clipped to 4 g and 250 °/s": _clip,
    "clipped, with a false descent of 330 m after burnout": lambda flight: _dip(_clip(flight)),
    "clipped, with a 0.5 s spike before apogee": lambda flight: _spike(_clip(flight)),
    "barometer at a fiftieth of its rate": lambda f: f._replace(pressure=f.pressure[::50]),
    "barometer frozen 4 s before apogee": _frozen,
    "barometer blocked": _blocked,
}


def errors(events: list[FlightEvent], truth: dict[str, float]) -> tuple[float, float, float]:
    """How late launch and burnout were known, and the error of apogee's time, in s."""
    if [event.name for event in events[:3]] != ["launch", "burnout", "apogee"]:
        return (np.inf, np.inf, np.inf)
    return (
        events[0].detected_ns / 1e9 - truth["launch"],
        events[1].detected_ns / 1e9 - truth["burnout"],
        events[2].stamp_ns / 1e9 - truth["apogee"],
    )


def _meets_targets(events: list[FlightEvent], truth: dict[str, float]) -> bool:
    launch, burnout, apogee = map(abs, errors(events, truth))
    in_time = launch <= LAUNCH_LIMIT and burnout <= BURNOUT_LIMIT
    return in_time and (apogee <= APOGEE_LIMIT or not events[2].reliable)


def main() -> int:
    flights = {folder.name: load(folder) for folder in sorted((DATA / "flight").iterdir())}
    met = True
    print("s after the reference: launch known, burnout known, apogee (known), landing found")
    for name, flight in flights.items():
        for label, pressure in (("IMU", None), ("pressure", flight.pressure)):
            events = events_of(track(flight.imu, pressure))
            met &= _meets_targets(events, flight.truth)
            launch, burnout, apogee = errors(events, flight.truth)
            known = events[2].detected_ns / 1e9 - flight.truth["apogee"]
            print(
                f"{name:24} {label:8} {launch:+.2f} {burnout:+.2f} {apogee:+.2f} ({known:+.2f}) "
                f"{events[-1].name == 'landing'!s:5} {events[2].height:5.0f} m {events[2].note}"
            )
    print("\nworst error of apogee with pressure, s")
    for label, degrade in DEGRADATIONS.items():
        worst = 0.0
        for flight in flights.values():
            events = events_of(track(*degrade(flight.ascent())[:2]))
            met &= _meets_targets(events, flight.truth)
            worst = max(worst, abs(errors(events, flight.truth)[2]))
        print(f"{label:55} {worst:.2f}")
    print("\nworst error of apogee without pressure, s")
    for accel_g in (2.0, 4.0):
        found = [
            errors(events_of(track(clipped(flight.ascent().imu, accel_g, 2000.0))), flight.truth)[2]
            for flight in flights.values()
        ]
        print(f"clipped to {accel_g:g} g: {max(found, key=abs):+.2f}")
    print("\nhandling: events, top speed")
    for folder in sorted((DATA / "attitude").iterdir()):
        results = track(read_rows(folder / "imu.csv.gz"))
        counts = Counter(event.name for event in events_of(results))
        met &= set(counts) <= {"launch", "launch_cancelled"} and results[-1].phase == "pad"
        top = max(result.vertical_speed for result in results)
        print(f"{folder.name:42} {dict(counts) or 'none'}, {top:.1f} m/s")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
