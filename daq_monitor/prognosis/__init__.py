"""When a point will reach a limit: the three papers' estimators, and the forecast joining them."""

from daq_monitor.prognosis.curve import LifeCurve
from daq_monitor.prognosis.forecaster import Forecaster
from daq_monitor.prognosis.point import Prognosis
from daq_monitor.prognosis.settings import PrognosisSettings

__all__ = ["Forecaster", "LifeCurve", "Prognosis", "PrognosisSettings"]
