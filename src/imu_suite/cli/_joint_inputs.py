"""The two recordings of a joint: two logs, or two topics of one bag."""

import argparse
from collections.abc import Iterator
from pathlib import Path

from imu_suite.cli._settings import read_samples
from imu_suite.errors import UserError
from imu_suite.interfaces.inversion import FOOT, LEG
from imu_suite.recordings.tables import bag_topics, is_bag
from imu_suite.sample import ImuSample


def add_joint_inputs(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "leg", type=Path, metavar="LEG", help="the leg sensor's log or bag, or one bag of both"
    )
    parser.add_argument("foot", type=Path, nargs="?", metavar="FOOT", help="the foot sensor's")
    for name, declared in (("leg", LEG), ("foot", FOOT)):
        parser.add_argument(
            f"--{name}-topic",
            metavar="TOPIC",
            help=f"the {name}'s topic (in one bag of both, by default .../{declared.name})",
        )


def read_joint(args: argparse.Namespace) -> tuple[Iterator[ImuSample], Iterator[ImuSample]]:
    """The leg's samples and the foot's, each with its own calibration."""
    foot_path, leg_topic, foot_topic = args.foot or args.leg, args.leg_topic, args.foot_topic
    if foot_path.resolve() == args.leg.resolve():
        if args.leg.exists() and not is_bag(args.leg):
            raise UserError(f"{args.leg} holds one sensor: give the foot's own log after it")
        if args.topic:
            raise UserError(
                "one bag of both sensors takes --leg-topic and --foot-topic, not --topic"
            )
        topics = [name for name, kind in bag_topics(args.leg).items() if kind == LEG.type]
        leg_topic = leg_topic or _usual_topic(args.leg, topics, LEG.name)
        foot_topic = foot_topic or _usual_topic(args.leg, topics, FOOT.name)
        if leg_topic.lstrip("/") == foot_topic.lstrip("/"):
            raise UserError(f"--leg-topic and --foot-topic are both {leg_topic}")
    return (
        read_samples(args, args.leg, leg_topic, "leg"),
        read_samples(args, foot_path, foot_topic, "foot"),
    )


def _usual_topic(bag: Path, topics: list[str], name: str) -> str:
    matching = [topic for topic in topics if f"/{topic}".endswith(f"/{name}")]
    if len(matching) != 1:
        raise UserError(
            f"{bag}: say which sensor is which with --leg-topic and --foot-topic; "
            f"its Imu topics are: {', '.join(topics) or 'none'}"
        )
    return matching[0]
