"""A Linux I2C adapter, and the registers of one device on it, through smbus2."""

import errno
import fcntl
import os
import struct
from dataclasses import dataclass
from pathlib import Path

from smbus2 import I2cFunc, SMBus, i2c_msg

from imu_suite.devices._faults import Fault

__all__ = ["Adapter"]

_SYSFS = Path("/sys/bus/i2c/devices")
# An SMBus block holds 32 bytes; this is two whole frames.
_BLOCK_BYTES = 28


@dataclass(frozen=True)
class Adapter:
    """An I2C bus: its device file, and its clock in Hz where that is known."""

    path: str
    speed: float | None = None

    @classmethod
    def at(cls, path: str, sysfs: Path = _SYSFS) -> "Adapter":
        """Describe the adapter at `path`, with the speed that the device tree gives it."""
        name = os.path.basename(os.path.realpath(path))
        try:
            stored = (sysfs / name / "of_node" / "clock-frequency").read_bytes()
        except OSError:
            return cls(path)
        return cls(path, int.from_bytes(stored[:4], "big") or None)


class Connection:
    """Register access to one address. Opening raises Fault, and a transfer OSError."""

    def __init__(self, adapter: Adapter, address: int) -> None:
        self._address = address
        self._bus = SMBus()
        try:
            self._bus.open(adapter.path)
        except OSError as error:
            self._bus.close()
            raise _explain(error, adapter.path) from None
        if not _claim(self._bus.fd, address):
            self._bus.close()
            raise Fault(
                "in use",
                f"another imu_suite node or command is using 0x{address:02x} on {adapter.path}: "
                "stop it, or give this one the other chip's address",
            )
        self._plain_i2c = bool(self._bus.funcs & I2cFunc.I2C)

    def close(self) -> None:
        """Release the bus and the address."""
        self._bus.close()

    def read_byte(self, register: int) -> int:
        """Read one register. Unlike a burst, this fails where a kernel driver owns the address."""
        return int(self._bus.read_byte_data(self._address, register))

    def write_byte(self, register: int, value: int) -> None:
        """Write one register."""
        self._bus.write_byte_data(self._address, register, value)

    def read(self, register: int, length: int) -> bytes:
        """Read in one burst. On an SMBus-only adapter a long read repeats the same register."""
        if self._plain_i2c:
            reply = i2c_msg.read(self._address, length)
            self._bus.i2c_rdwr(i2c_msg.write(self._address, (register,)), reply)
            return bytes(reply)
        sizes = (min(_BLOCK_BYTES, length - start) for start in range(0, length, _BLOCK_BYTES))
        return b"".join(
            bytes(self._bus.read_i2c_block_data(self._address, register, size)) for size in sizes
        )


def _claim(descriptor: int | None, address: int) -> bool:
    """Lock the byte of the device file at `address`, so that two of us never share one FIFO."""
    assert descriptor is not None
    try:
        lock = struct.pack("hhqqi4x", fcntl.F_WRLCK, os.SEEK_SET, address, 1, 0)
        fcntl.fcntl(descriptor, fcntl.F_OFD_SETLK, lock)
    except OSError as error:
        # The lock is a courtesy: a system that has none is no reason to stop.
        return error.errno not in (errno.EAGAIN, errno.EACCES)
    return True


def _explain(error: OSError, path: str) -> Fault:
    if isinstance(error, PermissionError):
        return Fault(
            "no permission",
            f"no permission to open {path}: join the group that owns it "
            "(sudo usermod -aG i2c $USER), then log in again",
        )
    if isinstance(error, FileNotFoundError):
        others = sorted(str(other) for other in Path(path).parent.glob("i2c-*"))
        hint = f"set `bus` to one of {', '.join(others)}, or " if others else ""
        return Fault(
            "no bus",
            f"there is no I2C bus {path}: {hint}enable I2C (Raspberry Pi: sudo raspi-config nonint "
            "do_i2c 0; container: pass it in with --device). With no sensor, use -p emulate:=true",
        )
    return Fault("no bus", f"{path} cannot be used as an I2C bus ({error.strerror})")
