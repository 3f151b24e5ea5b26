"""How often each part of a rolling bearing strikes a defect, per turn of the shaft."""

import math
import re
from dataclasses import dataclass
from typing import NamedTuple, Self

from daq_monitor.model.errors import InputError
from daq_monitor.model.units import MM_PER_INCH

PART_NAMES = {"outer": "outer race", "inner": "inner race", "ball": "ball", "cage": "cage"}
_HIGHEST_ORDER = 100


@dataclass(frozen=True, slots=True)
class DefectOrders:
    """Multiples of shaft speed, with the inner ring turning and the outer ring still."""

    bpfo: float
    """Balls passing a point on the outer race."""
    bpfi: float
    """Balls passing a point on the inner race."""
    bsf: float
    """Turns of one ball. A defect on it strikes twice a turn, once on each race."""
    ftf: float
    """Turns of the cage."""

    @classmethod
    def from_orders(cls, bpfo: float, bpfi: float, bsf: float) -> Self:
        """The two race orders add up to the number of balls, which gives the cage's."""
        if not all(0.5 <= order <= _HIGHEST_ORDER for order in (bpfo, bpfi, bsf)):
            raise InputError(
                f"The orders {bpfo:g}, {bpfi:g} and {bsf:g} are not all between 0.5 and "
                f"{_HIGHEST_ORDER}. Give multiples of shaft speed, not frequencies."
            )
        if bpfo >= bpfi:
            raise InputError(
                f"The outer race's order ({bpfo:g}) must be below the inner race's ({bpfi:g}). "
                "Give the orders as BPFO, BPFI, BSF."
            )
        return cls(bpfo, bpfi, bsf, bpfo / (bpfo + bpfi))

    @classmethod
    def from_geometry(
        cls, balls: int, ball_mm: float, pitch_mm: float, contact_deg: float = 0
    ) -> Self:
        """Rolling without slip."""
        fits = 3 <= balls <= _HIGHEST_ORDER and 0 < ball_mm < pitch_mm < 200 * ball_mm
        if not (fits and balls * ball_mm <= math.pi * pitch_mm and 0 <= contact_deg <= 90):
            raise InputError(
                f"{balls} balls of {ball_mm:g} mm on a pitch of {pitch_mm:g} mm, at "
                f"{contact_deg:g}°, "
                "do not make a bearing. Give the count, the ball's diameter and the pitch diameter."
            )
        ratio = ball_mm / pitch_mm * math.cos(math.radians(contact_deg))
        ftf = (1 - ratio) / 2
        return cls(balls * ftf, balls * (1 - ftf), pitch_mm / ball_mm * (1 - ratio**2) / 2, ftf)


class Geometry(NamedTuple):
    balls: int
    ball_mm: float
    pitch_mm: float
    contact_deg: float
    source: str


_CWRU = "Case Western Reserve University Bearing Data Center, as quoted by users of its data"
BEARINGS = {
    "6202": Geometry(
        8, 15 / 64 * MM_PER_INCH, 25.0, 0,
        "Nominal: the usual eight 15/64 in balls, midway between the 15 mm bore and 35 mm outside",
    ),
    "6203": Geometry(8, 0.2656 * MM_PER_INCH, 1.122 * MM_PER_INCH, 0, f"SKF 6203-2RS JEM. {_CWRU}"),
    "6205": Geometry(9, 7.94, 39.04, 0, f"SKF 6205-2RS JEM. {_CWRU}"),
    "UER204": Geometry(8, 7.92, 34.55, 0, "LDK. The XJTU-SY data set, as quoted by its users"),
    "ZA2115": Geometry(
        16, 0.331 * MM_PER_INCH, 2.815 * MM_PER_INCH, 15.17,
        "Rexnord, one of two rows. The IMS data set's rig, as quoted by its users",
    ),
}  # fmt: skip


def bearing_named(text: str) -> DefectOrders:
    """Makers, seals and clearances are ignored: `SKF 6202 Z` is a 6202."""
    spelt = re.sub(r"(?<=[A-Z])[- ](?=\d)", "", text.upper())
    for name, geometry in BEARINGS.items():
        if re.search(rf"(?<!\d){name}(?!\d)", spelt):
            return DefectOrders.from_geometry(*geometry[:4])
    raise InputError(
        f"The bearing {text!r} is not in the table ({', '.join(BEARINGS)}). Give its defect orders "
        "from the maker's catalogue, or its geometry."
    )
