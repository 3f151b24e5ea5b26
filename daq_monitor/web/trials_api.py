"""The routes that list lives, and begin and correct trials."""

from typing import Literal

from fastapi.responses import Response
from pydantic import BaseModel, ConfigDict, Field

from daq_monitor.history.queries.lives import ListedLife, lives_of
from daq_monitor.history.records.points import points_named
from daq_monitor.model.records import Event
from daq_monitor.model.trials import Trial
from daq_monitor.recorder.trials import begin_trial, correct_trial
from daq_monitor.web.answers import OnePoint, api_router, as_json
from daq_monitor.web.backend import Served
from daq_monitor.web.openapi import described

router = api_router()


class NewTrial(BaseModel):
    model_config = ConfigDict(extra="forbid")

    point: str
    trial: str = Field(description="Its label.")
    load_n: float | None = Field(None, strict=True)


class Correction(NewTrial):
    """What is left out stays as it is, and null takes a load or an outcome back."""

    label: str = Field("", description="The right one.")
    outcome: Literal["failed", "sound"] | None = None


@router.get("/lives", response_model=described(list[ListedLife]))
def lives(served: Served, point: OnePoint) -> Response:
    """A point's lives and trials, oldest first."""
    with served.database.reading() as connection:
        return as_json(lives_of(connection, points_named(connection, point)))


@router.post("/trials", response_model=described(Event), status_code=201)
def begin(served: Served, given: NewTrial) -> Response:
    """Begin a life that is one trial of a life test."""
    with served.database.writable("Begin a trial") as rig:
        return as_json(begin_trial(rig, given.point, Trial(given.trial, given.load_n)), 201)


@router.post("/trials/correct", response_model=described(Event), status_code=201)
def correct(served: Served, given: Correction) -> Response:
    """Change a trial's label, load or outcome."""
    changes = given.model_dump(exclude_unset=True, exclude={"point", "trial"})
    with served.database.writable("Correct a trial") as rig:
        return as_json(correct_trial(rig, given.point, given.trial, **changes), 201)
