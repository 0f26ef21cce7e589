"""Expected indices, by going through every failure."""

import numpy as np
from pandapower import pandapowerNet

from pprel.core import options
from pprel.core.assumptions import Note, announce
from pprel.core.constants import HOURS_PER_YEAR
from pprel.response.incident import Operator
from pprel.response.remedial.rules import SheddingRule
from pprel.studies.distribution import indices
from pprel.studies.distribution.analytic.expectation import expect
from pprel.studies.distribution.analytic.second_order.correction import add_overlaps
from pprel.studies.distribution.analytic.second_order.pairs import refuse_if_many
from pprel.studies.distribution.options import Method, ProfileSource, StudyOptions
from pprel.studies.distribution.result import Result
from pprel.studies.distribution.study import Study
from pprel.studies.distribution.tables import build_result

# The share of the time under repair from which overlaps deserve a warning.
_BUSY = 0.05
_ONE_AT_A_TIME = Note(
    "method", "", "One failure at a time; order=2 or run_monte_carlo adds overlapping outages."
)


def run_analytic(
    net: pandapowerNet,
    *,
    operator: str | Operator = "textbook",
    shedding: str | SheddingRule = "priority",
    power_flow: bool = True,
    engine: str = "auto",
    profiles: ProfileSource = None,
    order: int = 1,
    sustained_after_min: float = 3,
    progress: bool | None = None,
) -> Result:
    """Expected reliability indices, by going through the failures one or two at a time.

    The result's tables are also written to `net.res_rel_*`; nothing else on the net changes.

    Args:
        net: a pandapower net with `rel_*` data.
        operator: `"textbook"`, `"search"`, or an object of your own (`pprel.response.Operator`).
        shedding: `"priority"`, `"sections"`, or your own (`pprel.response.SheddingRule`).
        power_flow: whether each state after a fault must hold the voltage and loading limits.
        engine: `"auto"` solves radial islands by the numba sweep; `"pandapower"` sends every
            state through `runpp`.
        profiles: a time series, as a DataFrame or a file. By default SimBench's `net.profiles`
            if there is one; `False` holds the loads constant.
        order: 1 takes one failure at a time; 2 adds every pair of overlapping failures.
        sustained_after_min: interruptions up to this length are momentary.
        progress: whether to show a bar; by default only in a terminal or notebook.

    Returns:
        A `Result`, with the indices of the `system` and of each `feeder` and `load`, each failing
        `element`'s share of them, and the `assumptions`.

    Raises:
        InputError: for bad data or options, naming the place and the remedy.

    Example:
        >>> import pprel
        >>> net = pprel.networks.rbts_bus2()
        >>> result = pprel.run_analytic(net, power_flow=False)
        >>> print(f"{result.system.saifi:.3f} a year, {result.system.saidi_h:.2f} h")
        0.248 a year, 3.61 h
    """
    method = Method("analytic", order=options.whole("order", order, 1, 2))
    settings = StudyOptions(
        operator=operator,
        shedding=shedding,
        power_flow=power_flow,
        engine=engine,
        profiles=profiles,
        sustained_after_min=sustained_after_min,
    )
    return analyse(Study(net, settings, method), progress)


def analyse(study: Study, progress: bool | None) -> Result:
    """The result of an analytic study, which is also written to its net."""
    if (order := study.method.order) == 2:
        refuse_if_many(study)
    feeder_of_load = study.feeders.of_load
    weights = indices.index_weights(study.grid.loads, feeder_of_load)
    single = expect(study, weights, progress=progress)
    by_load, by_mode, pairs, notes = single.by_load, single.by_mode, 0, [_ONE_AT_A_TIME]
    if order == 2:
        by_load, by_mode, pairs, notes = add_overlaps(study, weights, single, progress=progress)
    by_feeder = indices.sum_by(
        feeder_of_load, by_load[:, indices.FIGURE_OF_INDEX] * weights.by_load
    )
    by_element = indices.sum_by(study.element_of_mode, by_mode)
    announce(doubts := _warnings(study, single.by_load))
    return build_result(
        study,
        system=indices.all_indices(by_feeder.sum(axis=0, keepdims=True), weights.system_base),
        feeder=indices.all_indices(by_feeder, weights.feeder_base),
        load=dict(zip(indices.LOAD_FIGURES, by_load.T, strict=True)),
        element={
            "failures": np.bincount(study.element_of_mode, study.modes.per_yr),
            **indices.summed_indices(by_element, weights.system_base),
        },
        notes=[*notes, *doubts],
        run=study.run_facts(
            "analytic", order=order, faults=len(study.responder.faults), pairs=pairs
        ),
    )


def _warnings(study: Study, by_load: np.ndarray) -> list[Note]:
    off_share = by_load[:, indices.LOAD_FIGURES.index("outage_h")].max() / HOURS_PER_YEAR
    down_share = (study.modes.per_yr * study.modes.repair_h).max() / HOURS_PER_YEAR
    if (share := max(off_share, down_share)) > _BUSY:
        text = (
            f"A load or an element is out for {share:.0%} of the year, so outages often overlap "
            "and these figures are rough. Use run_monte_carlo."
        )
        return [Note("warning", "", text)]
    return []
