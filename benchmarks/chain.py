"""The emulated driver, AHRS and tilt chain at 1 kHz.

`cost` compares three processes with one. `soak` counts every sample and watches memory for ten
minutes, then kills and restarts each node in turn. It exits with 1 if a sample was lost.
"""

import argparse
import sys
import time
from array import array

import numpy as np

from imu_suite.nodes._client import ros_client
from live_rig import MB, cpu_seconds, listening, node_command, running, start, wait_until

NODES = ("mpu6050_node", "ahrs_node", "tilt_node")
TOPICS = ("imu/data_raw", "imu/data", "tilt/attitude")
DRIVER = ("emulate:=true", "emulate_motion:=table", "rate:=1000")
SEPARATE = [node_command(node, *(DRIVER if node == NODES[0] else ())) for node in NODES]
TOGETHER = [node_command(" ".join(NODES), *DRIVER)]
PERIOD_NS = 1_000_000
SETTLING = 5.0


def cost(client, seconds):
    print(
        "| Processes | CPU, % of a core | Memory (PSS), MB | Samples a second |\n|---|---|---|---|"
    )
    for commands in (SEPARATE, TOGETHER):
        stamps = []
        end = {TOPICS[-1]: "sensor_msgs/Imu"}
        with (
            listening(client, end, lambda _, stamp, stamps=stamps: stamps.append(stamp)),
            running(*commands) as processes,
        ):
            wait_until(stamps.copy)
            time.sleep(SETTLING)
            stamps.clear()
            before = sum(map(cpu_seconds, processes))
            time.sleep(seconds)
            cpu, rate = sum(map(cpu_seconds, processes)) - before, len(stamps) / seconds
            memory = sum(process.memory_full_info().pss for process in processes) / MB
        print(f"| {len(commands)} | {100 * cpu / seconds:.1f} | {memory:.0f} | {rate:.0f} |")
    return 0


def soak(client, seconds):
    stamps = {topic: array("q") for topic in TOPICS}
    topics = dict.fromkeys(TOPICS, "sensor_msgs/Imu")
    end = stamps[TOPICS[-1]]
    with (
        listening(client, topics, lambda topic, stamp: stamps[topic].append(stamp)),
        running(*SEPARATE) as processes,
    ):
        print(f"first sample through the chain after {wait_until(lambda: end):.2f} s")
        first, memory = end[-1], []
        for _ in range(10):
            time.sleep(seconds / 10)
            memory.append([process.memory_info().rss / MB for process in processes])
        last = end[-1]
        time.sleep(1.0)
        lost = report_losses(stamps, first, last)
        for node, column in zip(NODES, np.transpose(memory), strict=True):
            print(f"{node}: MB at each tenth: {' '.join(f'{each:.1f}' for each in column)}")

        for index, node in enumerate(NODES):
            processes[index].kill()
            processes[index].wait()
            time.sleep(1.0)
            count = len(end)
            processes[index] = start(SEPARATE[index])
            took = wait_until(lambda count=count: len(end) > count)
            print(f"{node} killed: the chain is back {took:.2f} s after its restart")
            time.sleep(1.0)
    return int(lost)


def report_losses(stamps, first, last):
    """Whether the driver left a gap, or a later topic differs from the driver's."""
    seen = {topic: np.array(stamps[topic][:]) for topic in TOPICS}
    seen = {topic: each[(first <= each) & (each <= last)] for topic, each in seen.items()}
    source = seen[TOPICS[0]]
    gaps = int(np.sum(np.diff(source) > 1.5 * PERIOD_NS))
    print(f"{TOPICS[0]}: {len(source):,} samples in {(last - first) / 1e9:.1f} s, {gaps} gaps")
    for topic in TOPICS[1:]:
        print(f"{topic}: {len(seen[topic]):,}, {len(np.setdiff1d(source, seen[topic]))} missing")
    return gaps > 0 or not all(np.array_equal(source, each) for each in seen.values())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mode", choices=("cost", "soak"))
    parser.add_argument("--seconds", type=float, help="default: 30 for cost, 600 for soak")
    args = parser.parse_args()
    with ros_client("listener") as client:
        if args.mode == "cost":
            return cost(client, args.seconds or 30.0)
        return soak(client, args.seconds or 600.0)


if __name__ == "__main__":
    sys.exit(main())
