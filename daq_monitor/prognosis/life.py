"""How long the bearing has left, with no limit: from its wear, its age and finished lives."""

from collections.abc import Sequence

from daq_monitor.model.fitted import ClimbLaw
from daq_monitor.model.forecast import LifeBasis
from daq_monitor.prognosis.climb import TypicalClimb
from daq_monitor.prognosis.lives import Durations, FinishedLife, passage_by_age
from daq_monitor.prognosis.passage import Passage
from daq_monitor.prognosis.wear import Wear


def life_left(
    wear: Wear, age_h: float, finished: Sequence[FinishedLife], law: ClimbLaw
) -> tuple[Passage, LifeBasis, Durations]:
    """With what it rests on, and the finished lives that had a say."""
    if wear.by is None:
        lives = Durations.of((0.0, life.age_h, life.failed) for life in finished)
        return passage_by_age(age_h, lives), "own_lives" if lives.ended_h else "age", lives
    rise = wear.rises[wear.by]
    published = TypicalClimb(wear, wear.by, law).passage(None)
    # Other points have other levels, so lives are compared at the same climb.
    ratio = float(rise.smoothed[-1]) / rise.healthy
    lives = Durations.of(
        (outline.age_at(ratio * outline.healthy), life.age_h, life.failed)
        for life in finished
        if (outline := life.outlines.get(wear.by)) and outline.levels[-1] > ratio * outline.healthy
    )
    if not lives:
        return published, "published_rigs", lives
    return lives.next_one(published), "own_lives", lives
