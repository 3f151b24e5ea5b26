"""A slow value from a register of a drive or a controller, over Modbus TCP."""

import logging
import math
import struct
from typing import Any

from pymodbus.client import ModbusTcpClient

from daq_monitor.model.settings import DriveRegister
from daq_monitor.sources.feed import Feed

_POLL_EVERY_S = 0.5
_ANSWER_WITHIN_S = 1.5
# How each type is packed, high word first, and the values by which drives say "not available".
_TYPES = {
    "uint16": (">H", (0xFFFF,)),
    "int16": (">h", (0x7FFF, -0x8000)),
    "uint32": (">I", (0xFFFF_FFFF,)),
    "int32": (">i", (0x7FFF_FFFF, -0x8000_0000)),
    "float32": (">f", ()),
}

# It would log each failed attempt, for as long as the drive is off.
logging.getLogger("pymodbus.logging").setLevel(logging.CRITICAL)


class RegisterFeed(Feed):
    """It only ever reads."""

    def __init__(self, drive: DriveRegister, stale_after_s: float, signed: bool = False) -> None:
        """A speed is not `signed`, since a drive in reverse counts below zero."""
        origin = f"Register {drive.register} of the drive at {drive.host}:{drive.port}"
        super().__init__(origin, stale_after_s)
        self._drive, self._signed = drive, signed

    def _listen(self) -> None:
        drive = self._drive
        client: Any = ModbusTcpClient(
            drive.host, port=drive.port, timeout=_ANSWER_WITHIN_S, retries=0
        )
        try:
            if not client.connect():
                raise ConnectionError("the drive does not answer")
            self._poll(client)
            while not self._closing.wait(_POLL_EVERY_S):
                self._poll(client)
        finally:
            client.close()

    def _poll(self, client: ModbusTcpClient) -> None:
        drive = self._drive
        packing, unavailable = _TYPES[drive.type]
        words = struct.calcsize(packing) // 2
        is_input = drive.table == "input"
        read = client.read_input_registers if is_input else client.read_holding_registers
        answer = read(drive.register, count=words, device_id=drive.unit)
        if answer.isError():
            return self._refuse(f"is refused, with Modbus exception {answer.exception_code}.")
        (value,) = struct.unpack(packing, struct.pack(f">{words}H", *answer.registers))
        if value in unavailable or not math.isfinite(value):
            return self._refuse(f"holds {value}, which is no value.")
        return self._accept((value if self._signed else abs(value)) * drive.scale)
