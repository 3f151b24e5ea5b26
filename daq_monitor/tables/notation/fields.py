"""What a trend's column of numbers can become: a level of vibration, the speed or an input."""

from daq_monitor.model.indicators import ACCELERATION, INDICATORS, PEAK, VELOCITY, about
from daq_monitor.tables.layout import SPEED
from daq_monitor.tables.notation.headings import G_PER, MM_S_PER, RPM_PER

LEVELS = frozenset(INDICATORS)
FIELDS = (*INDICATORS, SPEED)
SCALES = {VELOCITY: MM_S_PER, ACCELERATION: G_PER, PEAK: G_PER, SPEED: RPM_PER}
"""From each unit that a field may be written in to its own."""


def label_of(field: str) -> str:
    return "shaft speed" if field == SPEED else about(field).label


def role_of(field: str) -> str:
    """Its short name for `--column`."""
    return "velocity" if field == VELOCITY else field.removesuffix("_g")
