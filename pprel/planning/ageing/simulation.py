"""Simulate the horizon many times over, with rates that change from year to year."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from pprel.core.constants import HOURS_PER_YEAR
from pprel.errors import InputError
from pprel.execution.long_run import add_blocks
from pprel.planning.ageing.fleet import Outlook
from pprel.planning.ageing.horizon import INDICES, Estimates, Figures, Horizon
from pprel.sampling.estimators import mean_of
from pprel.sampling.streams import History, Streams
from pprel.studies.distribution.indices import SUMMED, index_weights
from pprel.studies.distribution.monte_carlo.load_spells import by_load
from pprel.studies.distribution.monte_carlo.schedule import Scheduler
from pprel.studies.distribution.monte_carlo.tally import Counter

_MOST_CELLS = 2_000_000  # of loads by years, or of loads by failures, in a block
_MOST_BLOCK_YEARS = 6000
_MOST_FAILURES = 1_000_000  # of one element in one history, which must fit in memory


class Histories:
    """A block holds several histories, one after the other."""

    def __init__(self, horizon: Horizon, outlook: Outlook, seed: int) -> None:
        study, fleet = horizon.study, horizon.fleet
        self._horizon, self._spent = horizon, outlook.spent.sum(axis=0)
        per_yr = np.repeat(study.modes.per_yr[:, None], horizon.years, axis=1)
        per_yr[fleet.modes] = (outlook.failures_per_yr / fleet.circuits[:, None])[fleet.of_mode]
        self._streams = Streams(replace(study.modes, per_yr=per_yr.mean(axis=1)), seed)
        # Mode m takes the stretch from m to m + 1, in which its years have their shares.
        shares = per_yr / per_yr.sum(axis=1, keepdims=True)
        self._year_starts = (
            shares.cumsum(axis=1) - shares + np.arange(len(shares))[:, None]
        ).ravel()
        self._repair_cost, self._permanent = np.zeros((2, len(study.modes)))
        self._repair_cost[fleet.modes] = fleet.corrective_cost[fleet.of_mode]
        self._permanent[fleet.modes] = 1
        self._weights = index_weights(study.grid.loads, study.feeders.of_load)
        self._scheduler, self._counter = Scheduler(study), Counter(study, self._weights, [1])
        loads = len(study.grid.loads)
        cells = loads * max(1, per_yr.mean(axis=1).sum() / len(study.feeders.heads))
        self.per_block = max(1, int(min(_MOST_CELLS / cells, _MOST_BLOCK_YEARS) / horizon.years))

    def block(self, number: int, histories: int) -> tuple[Figures, Figures]:
        """The figures by history and year, and the loads' yearly means by history."""
        horizon, money = self._horizon, self._horizon.money
        years, loads = histories * horizon.years, len(horizon.study.grid.loads)

        def year_of(time_h: np.ndarray) -> np.ndarray:
            return np.minimum(time_h / HOURS_PER_YEAR, years - 1).astype(np.int64)

        spells, failures, *_ = self._scheduler.spells(
            self._aged(self._streams.history(number, years))
        )
        sums = self._counter.count(spells, years).feeder_years.sum(axis=1)[:, : len(SUMMED)]
        index = dict(zip(SUMMED, (sums / self._weights.system_base).T, strict=True))
        spell, load, fresh, added_h = by_load(spells)
        cell = year_of(spells["start_h"])[spell] * loads + load
        sustained = spells["sustained"][spell]
        count, hours = (
            np.bincount(cell, sustained * figure, years * loads).reshape(years, loads)
            for figure in (fresh, added_h)
        )
        year = year_of(failures.time_h)
        yearly = {name: index[name] for name in INDICES} | {
            "failures": np.bincount(year, self._permanent[failures.mode], years),
            "corrective_cost": np.bincount(year, self._repair_cost[failures.mode], years),
            "preventive_cost": np.tile(self._spent, histories),
            "interruption_cost": count**2 @ money.per_square + money.per_unit * index[money.linear],
        }
        return (
            {name: value.reshape(histories, -1) for name, value in yearly.items()},
            {
                name: value.reshape(histories, -1, loads).mean(axis=1)
                for name, value in (("interruptions", count), ("outage_h", hours))
            },
        )

    def _aged(self, history: History) -> History:
        """Move arrivals at each mode's mean rate to where its cumulative rate is the same."""
        years = self._horizon.years
        before, share = np.divmod(history.time_h / (years * HOURS_PER_YEAR), 1)
        starts = np.append(self._year_starts, len(self._repair_cost))
        year = (
            np.interp(history.mode + share, starts, np.arange(len(starts))) - history.mode * years
        )
        time_h = (before * years + year) * HOURS_PER_YEAR
        order = np.argsort(time_h)
        return History(time_h[order], *(column[order] for column in history[1:]))


class _Sums:
    """Of the system's, the years' and the loads' figures, and of their squares."""

    def __init__(self, horizon: Horizon) -> None:
        self._horizon = horizon
        self.years = 0  # passes through the horizon, which are the years of the block loop
        self.parts: list[Figures] = [defaultdict(lambda: np.zeros(1)) for _ in range(3)]

    def add(self, block: tuple[Figures, Figures]) -> None:
        years, load = block
        parts = self._horizon.over_years(years), years, load
        for total, figures in zip(self.parts, parts, strict=True):
            for name, value in figures.items():
                total[name] = total[name] + np.array([value, value**2]).sum(axis=1)
        self.years += len(years["failures"])


def simulate(
    horizon: Horizon, outlook: Outlook, *, histories: int, seed: int, progress: bool | None
) -> Estimates:
    """The means over the histories, each with its standard error."""
    _require_few_failures(horizon, outlook)
    source, sums = Histories(horizon, outlook, seed), _Sums(horizon)
    add_blocks(
        sums,
        lambda tasks: (source.block(*task) for task in tasks),
        block_years=source.per_block,
        most_years=histories,
        progress=progress,
        unit="history",
    )
    system, years, load = (_with_errors(total, histories) for total in sums.parts)
    return Estimates({name: float(value) for name, value in system.items()}, years, load)


def _require_few_failures(horizon: Horizon, outlook: Outlook) -> None:
    failures, rows = outlook.failures_per_yr.sum(axis=1), horizon.fleet.rows
    if failures[worst := failures.argmax()] > _MOST_FAILURES:
        raise InputError(
            f"{rows.table[worst]} {rows.index[worst]} would fail {failures[worst]:.3g} times over "
            "the horizon, too often to simulate. Check its hazard, or give it a rel_life_yr."
        )


def _with_errors(sums: Figures, histories: int) -> Figures:
    figures = {}
    for name, (total, squares) in sums.items():
        figures[name], se = mean_of(total, squares, histories)
        if name != "preventive_cost":  # it is not left to chance
            figures[f"{name}_se"] = se
    return figures
