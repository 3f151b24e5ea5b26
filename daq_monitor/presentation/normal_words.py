"""A point's learnt range in words."""

from daq_monitor.model.indicators import OVERALL, about, amount, is_input
from daq_monitor.model.learnt import Learnt
from daq_monitor.model.records import Reading


def normal_range(learnt: Learnt) -> str:
    where = f" in state {learnt.operating_state}" if learnt.operating_state else ""
    where += f" at {learnt.speed_rpm:.0f} rpm" if learnt.speed_rpm else ""
    broadband = [name for name in learnt.ranges if name in OVERALL]
    steady = [name for name in broadband if not about(name).impulsive] or broadband
    if not steady:
        return f"Still learning what is normal{where}."
    ranges = "; ".join(
        f"{about(name).label} {amount(name, each.usual)}, up to {amount(name, each.top)}, "
        f"warns above {amount(name, each.warns_above)}"
        for name, each in learnt.ranges.items()
        if name in steady
    )
    return f"Normal{where}{' (still learning)' if learnt.learning else ''}: {ranges}."


def inputs_in_words(reading: Reading) -> str:
    """As in `oil 62.5 degC, load 140 N`."""
    values = reading.values.items()
    return ", ".join(
        f"{about(name).label} {amount(name, v)}" for name, v in values if is_input(name)
    )
