"""CPU, delay, memory and start-up of each node at 1 kHz over DDS, beside an ordinary rclpy node.

The nodes take turns, round after round, so that a change in the machine's speed hits all alike.
"""

import argparse
import sys
import time
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np

from imu_suite import _cdr
from imu_suite.nodes._client import ros_client
from imu_suite.sample import ImuSample
from imu_suite.simulation.scenarios import motion_named
from live_rig import MB, cpu_seconds, listening, node_command, running, wait_until

RATE = 1000
IMU = "sensor_msgs/Imu"
ODOMETRY = "nav_msgs/Odometry"
# Every motion starts with 3 s of rest; the measurement is taken while it moves.
WARM_UP = 4.0
LONGEST_START = 5.0


class Case(NamedTuple):
    command: list
    motions: dict
    """By input topic."""
    output: dict


RAW = {"imu/data_raw": "wobble"}
CASES = {
    "baseline": Case(
        [sys.executable, str(Path(__file__).with_name("textbook_node.py"))], RAW, {"imu/data": IMU}
    ),
    "ahrs": Case(node_command("ahrs_node"), RAW, {"imu/data": IMU}),
    "kalman": Case(node_command("ahrs_node", "filter:=kalman"), RAW, {"imu/data": IMU}),
    "tilt": Case(node_command("tilt_node"), {"imu/data": "table"}, {"tilt/attitude": IMU}),
    "lever_arm": Case(
        node_command("lever_arm_node", "offset:=[0.1, 0.05, 0]"), RAW, {"imu_moved/data_raw": IMU}
    ),
    "inversion": Case(
        node_command("inversion_node"),
        {"leg/imu/data_raw": "leg", "foot/imu/data_raw": "foot"},
        {"inversion/velocity": "geometry_msgs/Vector3Stamped"},
    ),
    "flight": Case(
        node_command("flight_node"), {"imu/data_raw": "rocket"}, {"flight/odometry": ODOMETRY}
    ),
    "navigation": Case(
        node_command("navigation_node", "initial_position:=[45.55, 9.0, 0.0]"),
        {"imu/data_raw": "drive"},
        {"navigation/odometry": ODOMETRY},
    ),
}


def messages(topic, motion_name, count):
    """Noisy samples as CDR, so that making them costs nothing while the clock runs."""
    motion, rng = motion_named(motion_name), np.random.default_rng(1)
    for index in range(count):
        t = index / RATE
        accel, gyro = motion.measure(t)
        yield _cdr.encode_imu(
            ImuSample(
                stamp_of(index),
                tuple(rng.normal(accel, 0.03)),
                tuple(rng.normal(gyro, 0.001)),
                motion.orientation(t) if topic == "imu/data" else None,
            )
        )


def stamp_of(index):
    return 10**18 + index * 10**9 // RATE


def feed(senders, streams, indices, sent_at, until=lambda: False):
    due = time.perf_counter()
    for index in indices:
        due += 1.0 / RATE
        time.sleep(max(0.0, due - time.perf_counter()))
        for topic, stream in streams.items():
            sent_at[stamp_of(index)] = time.perf_counter()
            senders[topic](stream[index])
        if until():
            return


def measure(client, senders, case, streams, seconds):
    sent_at, delays = {}, []

    def heard(_, stamp_ns):
        delays.append(time.perf_counter() - sent_at.get(stamp_ns, np.nan))

    first, last = int(WARM_UP * RATE), int((WARM_UP + seconds) * RATE)
    with listening(client, case.output, heard), running(case.command) as (process,):
        # A sensor at rest is already sending when the node starts.
        began = time.monotonic()
        rest = {topic: stream[: 3 * RATE] for topic, stream in streams.items()}
        feed(senders, rest, range(3 * RATE), sent_at, until=lambda: delays)
        wait_until(lambda: delays, LONGEST_START)
        start_up = time.monotonic() - began
        feed(senders, streams, range(len(sent_at), first), sent_at)

        delays.clear()
        before = cpu_seconds(process)
        feed(senders, streams, range(first, last), sent_at)
        cpu = cpu_seconds(process) - before
        time.sleep(3.0)  # until it has said that its input is silent
        idle_from = cpu_seconds(process)
        time.sleep(seconds / 2)
        return {
            "cpu": 1e6 * cpu / ((last - first) * len(streams)),
            "delay": 1e6 * np.nanmedian(delays),
            "answered": len(delays) / (last - first),
            "memory": process.memory_info().rss / MB,
            "start": start_up,
            "idle": 100 * (cpu_seconds(process) - idle_from) / (seconds / 2),
        }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"of {', '.join(CASES)} (default: all)")
    parser.add_argument("--seconds", type=float, default=8.0)
    parser.add_argument("--rounds", type=int, default=3)
    args = parser.parse_args()
    cases = {name: CASES[name] for name in ["baseline", *(args.cases or CASES)]}
    count = int((WARM_UP + args.seconds) * RATE)
    streams = {
        name: {
            topic: list(messages(topic, motion, count)) for topic, motion in case.motions.items()
        }
        for name, case in cases.items()
    }
    runs = {name: [] for name in cases}
    for _ in range(args.rounds):
        for name, case in cases.items():
            with ros_client("load") as client:
                senders = {topic: client.sender(topic, IMU) for topic in case.motions}
                runs[name].append(measure(client, senders, case, streams[name], args.seconds))

    report(runs)


def report(runs):
    """Medians over the rounds. A ratio is to the baseline of the same round, with its range."""

    def ratio(name, key):
        pairs = zip(runs[name], runs["baseline"], strict=True)
        ratios = [ours[key] / base[key] for ours, base in pairs]
        return f"{median(ratios):.2f} ({min(ratios):.2f}–{max(ratios):.2f})"

    print("| Node | CPU µs | ratio | Round trip µs | ratio | MB | Start s | Idle % | Out/in |")
    print("|---" * 9 + "|")
    for name, rounds in runs.items():
        row = {key: median(run[key] for run in rounds) for key in rounds[0]}
        print(
            f"| {name} | {row['cpu']:.0f} | {ratio(name, 'cpu')} "
            f"| {row['delay']:.0f} | {ratio(name, 'delay')} | {row['memory']:.0f} "
            f"| {row['start']:.2f} | {row['idle']:.1f} | {row['answered']:.3f} |"
        )


if __name__ == "__main__":
    main()
