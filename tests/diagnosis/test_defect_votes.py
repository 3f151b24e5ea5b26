import numpy as np

from daq_monitor.diagnosis.defect_votes import DefectVotes
from daq_monitor.model.codec import from_json, to_json


def after(verdicts, levels_g=None, step_ms=60_000):
    suspicion = DefectVotes()
    for number, verdict in enumerate(verdicts, 1):
        suspicion.add(number * step_ms, verdict, 1 if levels_g is None else levels_g[number - 1])
        suspicion = from_json(DefectVotes, to_json(suspicion))
    return suspicion


def test_a_verdict_must_hold():
    assert not after(["outer", "outer"]).holds
    assert not after(["outer", "inner"] * 5).holds
    assert not after(["outer"] * 3, step_ms=1000).holds  # they share their signal
    assert after(["outer", "unclear", "outer", "outer", *["unclear"] * 9]).holds
    assert not after(["outer"] * 9 + ["none"] * 3).holds


def test_the_sentence_has_the_part_the_time_and_the_growth():
    scatter = np.random.default_rng(0).lognormal(0, 0.1, 600)
    growing = after(["none"] * 4 + ["inner"] * 596, scatter * 2 ** (np.arange(600) / 180))
    assert growing.sentence().startswith(
        "Suspected defect: inner race, in 596 analyses since 1970-01-01 00:05 UTC. Its line grows"
    )
    assert 2.7 < float(growing.sentence().split()[-2]) < 3.3
    assert len(growing.levels) <= 32
    for levels_g in (scatter, None):
        assert "not grown" in after(["ball"] * 600, levels_g).sentence()
