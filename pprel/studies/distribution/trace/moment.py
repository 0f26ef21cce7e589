"""The step of the profile that a trace is asked for."""

from datetime import date, timedelta
from numbers import Integral

import numpy as np
import pandas as pd

from pprel.errors import InputError
from pprel.grid.set_points import SetPoints, bind
from pprel.io.dates import read_dates
from pprel.io.table import Table
from pprel.studies.distribution.study import Study

Moment = int | str | date | timedelta | np.datetime64 | np.timedelta64


def step_at(study: Study, at: Moment) -> int:
    """The step itself, or the one that holds a time of the profile, or a time since its start."""
    steps, step_h = len(study.profiles.factors), study.profiles.step_h
    if isinstance(at, timedelta | np.timedelta64) and pd.notna(at):
        step = int(np.floor(round(pd.Timedelta(at) / pd.Timedelta(hours=step_h), 9)))
    elif isinstance(at, Integral) and not isinstance(at, bool | np.timedelta64):
        step = int(at)
    elif isinstance(at, str | date | np.datetime64):
        return _step_of_time(study, at)
    else:
        raise InputError(
            f"at is {at!r}. Give a whole step of the profile, counted from 0, a time such as "
            "'2026-01-15 18:00', or a Timedelta since its start."
        )
    if not 0 <= step < steps:
        has = f"the profile has steps 0 to {steps - 1}" if steps > 1 else "there is only step 0"
        raise InputError(f"at is {at!r}, but {has}. Give one of those, or other profiles=.")
    return step


def _step_of_time(study: Study, at: str | date | np.datetime64) -> int:
    net = study.net
    times = SetPoints(net, study.grid.elements.injections, bind(net, study.options.profiles)).stamps
    if times is None:
        raise InputError(
            f"at is {at!r}, but there is no profile with dates. Give a step, counted from 0."
        )
    if not isinstance(times, pd.DatetimeIndex):
        times = read_dates(Table("net.profiles", {"time": times}, range(len(times))), "time", True)
    try:
        # A text such as 03.04.2016 could be either of two days.
        time = pd.to_datetime(at, format="ISO8601") if isinstance(at, str) else pd.Timestamp(at)
        since = (time.tz_localize(times.tz) if time.tz is None else time) - times
    except Exception as error:  # each library of time zones has errors of its own
        raise InputError(
            f"at is {at!r}, which is no time of the profile ({str(error).split('.')[0]}). Write "
            f"it like '{times[0]}', or give a step."
        ) from error
    within = (since >= pd.Timedelta(0)) & (since < pd.Timedelta(hours=study.profiles.step_h))
    if not within.any():
        raise InputError(
            f"at is {at!r}, which no step of the profile holds: they run from {times[0]} to "
            f"{times[-1]}. Give a time between those, or a step."
        )
    return int(np.argmax(within))
