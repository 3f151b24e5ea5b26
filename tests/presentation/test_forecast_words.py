import pytest

from daq_monitor.model.forecast import Forecast, Life, Quantiles
from daq_monitor.presentation.forecast_words import life_sentence

EARLY, LATE = "2026-03-01T12:00:00", "2026-04-01T12:00:00"


@pytest.mark.parametrize(
    ("replace_date", "p10_date"), [(EARLY, LATE), (LATE, EARLY), (None, EARLY), (EARLY, None)]
)
def test_the_date_to_plan_for_is_the_earlier_one(replace_date, p10_date):
    forecast = Forecast(
        *("p", "accel_rms_g", 1.0, None, "wearing", 100.0),
        life_left_h=Quantiles(10, 20, 40),
        life_left_by="accel_rms_g",
        life=Life(replace_date=replace_date, p10_date=p10_date),
    )
    assert life_sentence(forecast).endswith("Plan for 2026-03-01.")
