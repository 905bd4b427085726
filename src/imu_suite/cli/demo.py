"""imu-suite demo"""

import argparse
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from pathlib import Path
from posixpath import join
from typing import TYPE_CHECKING

from rich.console import Console
from rich.live import Live

from imu_suite.cli import _plot
from imu_suite.cli._console import say
from imu_suite.cli._demo_processes import NodeProcesses
from imu_suite.cli._demo_scenarios import SCENARIOS, Scenario
from imu_suite.cli._demo_view import DemoView
from imu_suite.errors import UserError
from imu_suite.interfaces.catalog import interface_of
from imu_suite.interfaces.declaration import Delivery, Output
from imu_suite.nodes._dds import isolate
from imu_suite.nodes.main import require_ros
from imu_suite.recordings.output import atomic_path, bag_writer
from imu_suite.sample import NS_PER_SECOND

if TYPE_CHECKING:
    from imu_suite.nodes._client import Client

Record = Callable[[str, str, bytes], None]
"""Takes a message's topic, type and CDR bytes."""

_DRIVER = "mpu6050_node"
_START_TIMEOUT = 60.0
_REFRESH = 0.25


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--scenario", choices=SCENARIOS, default="main", help="(default: main)")
    parser.add_argument("--duration", type=float, default=15.0, help="in s (default: 15)")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("demo_output"),
        metavar="DIR",
        help="where the bag and the plot go (default: demo_output)",
    )


def run(args: argparse.Namespace) -> None:
    if not 1.0 <= args.duration <= 86_400.0:
        raise UserError(f"--duration must be from 1 to 86400 s, not {args.duration:g}")
    require_ros()
    domain = isolate()
    from imu_suite.nodes._client import ros_client

    view = DemoView(SCENARIOS[args.scenario])
    stem = "demo" if args.scenario == "main" else args.scenario
    bag, plot, log = (args.output / f"{stem}.{suffix}" for suffix in ("mcap", "png", "log"))
    args.output.mkdir(parents=True, exist_ok=True)
    say(f"{view.scenario.title} (ROS_DOMAIN_ID={domain}, this machine only)")
    with (
        atomic_path(bag) as scratch,
        bag_writer(scratch) as write,
        ros_client("imu_suite_demo") as client,
        NodeProcesses(log) as nodes,
    ):

        def record(topic: str, type_name: str, data: bytes) -> None:
            write(topic, type_name, time.time_ns(), data)
            view.add(topic, data)

        view.origin_ns = _start(view.scenario, client, nodes, record)
        # Ctrl-C ends the demo early, and keeps what it has.
        with suppress(KeyboardInterrupt):
            _watch(view, client, nodes, record, args.duration)
            if silent := [topic for topic, _ in view.scenario.panels if not view.counts[topic]]:
                raise UserError(f"nothing arrived on {silent[0]}: see {log}")
    with atomic_path(plot) as scratch:
        _plot.save(view.draw, scratch)
    print(f"{bag}: {view.counts.total():,} messages on {len(view.counts)} topics\n{plot}")


def _start(scenario: Scenario, client: "Client", nodes: NodeProcesses, record: Record) -> int:
    """Start the estimators, then the chips. Returns the time in ns at which the motion begins."""

    def listen(outputs: Iterable[Output], namespace: str = "") -> list[str]:
        topics = {join(namespace, each.name): each for each in outputs}
        for topic, output in topics.items():
            if output.delivery is not Delivery.VIEW:
                receive = partial(record, topic, output.type)
                client.subscribe(topic, output.type, output.delivery, receive)
        return list(topics)

    def all_up() -> bool:
        nodes.check()
        return all(map(client.is_published, topics))

    began = time.time()
    topics = []
    for name, parameters in scenario.estimators.items():
        nodes.start(name, parameters)
        topics += listen(interface_of(name).outputs)
    if not client.wait_until(all_up, _START_TIMEOUT):
        raise UserError("the nodes cannot be reached over DDS: is the loopback interface up?")
    # The drivers take about as long to start, and the motion should wait for them.
    epoch = time.time() + (time.time() - began)
    for chip in scenario.chips:
        emulation = {"emulate": True, "emulate_motion": chip.motion, "emulate_epoch": epoch}
        frame = {"frame_id": f"{chip.namespace}_imu_link".lstrip("_")}
        nodes.start(join(chip.namespace, _DRIVER), {**emulation, **frame, **chip.parameters})
        listen(interface_of(_DRIVER).outputs, chip.namespace)
    return round(epoch * NS_PER_SECOND)


def _watch(
    view: DemoView, client: "Client", nodes: NodeProcesses, record: Record, duration: float
) -> None:
    feed = view.scenario.feed
    send = feed and client.sender(feed.input.name, feed.input.type)
    with Live(console=Console(), auto_refresh=False) as live:
        while (t := ((now_ns := time.time_ns()) - view.origin_ns) / NS_PER_SECOND) < duration:
            if feed and send:
                data = feed.encode(now_ns, t)
                send(data)
                record(feed.input.name, feed.input.type, data)
            client.spin(feed.period if feed else _REFRESH)
            nodes.check()
            live.update(view.table(max(t, 0.0)), refresh=True)
    if not live.console.is_terminal:
        print()  # Rich ends its last line only on a terminal
