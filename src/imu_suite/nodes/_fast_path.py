"""Reads messages as bytes with a wait set of our own, at a fraction of the executor's cost.

This is the only module that touches rclpy's private API. Where that differs from what is expected
here, or IMU_SUITE_STANDARD_EXECUTOR is set, the standard executor takes the subscriptions instead.
"""

import os
import threading
from collections.abc import Callable, Sequence
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.context import Context
from rclpy.publisher import Publisher
from rclpy.subscription import Subscription

# Python runs signal handlers only between waits, so this bounds the delay after Ctrl-C.
_WAIT_NS = 300_000_000


class InputGroup(ReentrantCallbackGroup):
    """Hides its subscriptions from the executor once the fast path has taken them."""

    taken = False

    def can_execute(self, entity: object) -> bool:
        return not self.taken


def raw_sender(publisher: Publisher) -> Callable[[bytes], object]:
    """The cheapest way to publish CDR bytes."""
    if os.environ.get("IMU_SUITE_STANDARD_EXECUTOR"):
        return publisher.publish  # type: ignore[no-any-return]
    return getattr(publisher.handle, "publish_raw", publisher.publish)  # type: ignore[no-any-return]


def take_over(
    subscriptions: Sequence[Subscription], context: Context
) -> Callable[[threading.Event], None] | None:
    """A loop that serves raw subscriptions until an event is set; None leaves them as they are."""
    if not subscriptions or os.environ.get("IMU_SUITE_STANDARD_EXECUTOR"):
        return None
    try:
        from rclpy.impl.implementation_singleton import rclpy_implementation

        wait_set = rclpy_implementation.WaitSet(len(subscriptions), 0, 0, 0, 0, 0, context.handle)
        clear, add, wait = wait_set.clear_entities, wait_set.add_subscription, wait_set.wait
        is_ready = wait_set.is_ready
        handles = [subscription.handle for subscription in subscriptions]
        takers: list[tuple[int, Any, Any, Any]] = [
            (index, each.handle.take_message, each.msg_type, each.callback)
            for index, each in enumerate(subscriptions)
        ]
        clear()
        add(handles[0])
        wait(0)
        is_ready("subscription", 0)
    except (ImportError, AttributeError, TypeError):
        return None

    def spin(stopping: threading.Event) -> None:
        is_set, alone = stopping.is_set, len(handles) == 1
        while not is_set():
            clear()
            for handle in handles:
                add(handle)
            wait(_WAIT_NS)
            # One message from each in turn, so that a flood on one input cannot starve another.
            for index, take, kind, callback in takers:
                if (alone or is_ready("subscription", index)) and (taken := take(kind, True)):
                    callback(taken[0])

    for subscription in subscriptions:
        subscription.callback_group.taken = True
    return spin
