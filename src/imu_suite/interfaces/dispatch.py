"""Turns an estimator's results into the messages of its interface, for a node or for a bag."""

from collections.abc import Callable, Iterable
from typing import Any

from imu_suite.interfaces.declaration import Delivery, Output

Send = Callable[[bytes], object]
Route = Callable[[Any, Any], None]


def route(output: Output, send: Send) -> Route:
    """A function of a result and the settings that sends what is due on this output."""
    encode = output.encode
    assert encode is not None
    last = None

    def stream(result: Any, settings: Any) -> None:
        if (data := encode(result, settings)) is not None:
            send(data)

    def state(result: Any, settings: Any) -> None:
        nonlocal last
        if (data := encode(result, settings)) != last and data is not None:
            last = data
            send(data)

    def events(result: Any, settings: Any) -> None:
        for data in encode(result, settings) or ():
            send(data)

    return {Delivery.STATE: state, Delivery.EVENT: events}.get(output.delivery, stream)


def routes(outputs: Iterable[Output], sender: Callable[[Output], Send]) -> dict[Output, Route]:
    """The route of every output that has an encoder."""
    return {output: route(output, sender(output)) for output in outputs if output.encode}
