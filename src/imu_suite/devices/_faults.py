"""What stops the driver from delivering samples."""


class Fault(Exception):  # noqa: N818 - the word that diagnostics and the manual use
    """Something is wrong with the bus or the chip.

    `kind` is the short name under which it is counted. The message says what to check.
    """

    def __init__(self, kind: str, message: str) -> None:
        super().__init__(message)
        self.kind = kind
