"""Fit the totals of an earlier version's checkpoint to the study as it is compiled today."""

from dataclasses import replace

import numpy as np

from pprel.core.assumptions import Note
from pprel.data.columns import native
from pprel.execution.checkpoint import Checkpoint, State
from pprel.studies.distribution.indices import ASIDI, ASIFI, index_weights
from pprel.studies.distribution.monte_carlo.totals import Totals
from pprel.studies.distribution.study import Study

_BY_RATING = [ASIFI, ASIDI]


AS_FIRST_READ = Note(
    "warning",
    "",
    "The checkpoint is of pprel 0.1.0, which found other loads or feeders in this net: it dropped "
    "a trafo3w with any of its buses, and took an impedance for a line. The run goes on with that "
    "reading. Delete the checkpoint for the corrected figures.",
)


def has_other_rows(state: State, study: Study) -> bool:
    """Whether these sums are by other loads, feeders or failing elements than the study's."""
    rows = {"load": study.grid.loads, "feeder": study.feeders.heads, "element": study.first_mode}
    return bool(state) and any(state[part].shape[1] != len(own) for part, own in rows.items())


def fit_resumed(totals: Totals, study: Study, checkpoint: Checkpoint) -> None:
    """Refuse sums that have other rows, and keep 0.1.0's ASIFI and ASIDI what they were."""
    loads, state = study.grid.loads, totals.state()
    if has_other_rows(state, study):
        raise checkpoint.refusal(
            "is of an earlier version, which found other loads, feeders or failing elements in "
            "this net"
        )
    if not checkpoint.is_first_release:
        return
    # 0.1.0 did not read a motor's nameplate, so a motor with no sn_mva had all weighed by demand.
    if not (loads.gather(lambda table: native(study.net[table], "sn_mva")) > 0).all():
        totals.restore(_rebased(state, study))


def _rebased(state: dict[str, np.ndarray], study: Study) -> dict[str, np.ndarray]:
    """Sums that were weighed by demand, scaled to give the same indices over today's bases."""
    loads, injections = study.grid.loads, study.grid.elements.injections
    demand_mva = np.hypot(injections.p_mw, injections.q_mvar)[loads.injection]
    now, then = (
        index_weights(own, study.feeders.of_load)
        for own in (loads, replace(loads, connected_mva=demand_mva))
    )
    state = {name: sums.copy() for name, sums in state.items()}
    for name, sums in state.items():
        part = name.removeprefix("group_").removeprefix("excess_")
        base = "feeder_base" if part == "feeder" else "system_base"
        new, old = (getattr(weights, base)[..., _BY_RATING] for weights in (now, then))
        scale = np.divide(new, old, out=np.ones_like(new), where=old > 0)
        if part == "yearly":
            sums[:, _BY_RATING] *= scale
        elif part in ("system", "feeder", "element"):
            # The sums come first, and then their squares; groups keep only the squares.
            for row, power in enumerate([2] if name.startswith("group_") else [1, 2]):
                sums[row][:, _BY_RATING] *= scale**power
    return state
