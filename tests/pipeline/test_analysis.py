"""When the search for a defect can wait."""

from dataclasses import astuple

from daq_monitor.model.bearings import bearing_named
from daq_monitor.model.settings import PointSettings
from daq_monitor.model.waveform import Waveform
from daq_monitor.pipeline.analysis import analyse, still_sound
from daq_monitor.sources.simulator import SimulatedBearing, Simulator

POINT = PointSettings("p", shaft_rpm=1480, defect_orders=astuple(bearing_named("6202")))


def signal(share_of_life, seed):
    source = Simulator([SimulatedBearing()], 25_600, seed, block_s=4)
    source.set_age(0, share_of_life * 86_400)
    return Waveform("p", 0, 25_600, next(source.blocks()).samples_g[0], POINT.shaft_rpm)


def test_the_search_waits_only_while_a_sound_bearing_stays_as_it_was():
    sound, worn = (analyse(signal(age, 0), POINT, 0, "scheduled").spectra for age in (0, 0.5))
    assert (sound.defect, worn.defect) == ("none", "outer")

    again = still_sound(sound, signal(0, 1), POINT, 60_000).spectra
    assert (again.time_ms, again.defect, again.speed_rpm) == (60_000, "none", sound.speed_rpm)
    assert still_sound(sound, signal(0.5, 1), POINT, 60_000) is None
    assert still_sound(sound, signal(0, 1), POINT, 300_000) is None
    assert still_sound(worn, signal(0.5, 0), POINT, 60_000) is None
