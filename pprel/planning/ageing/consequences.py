"""What one failure of each element does to each load. Any rates can then be priced at once."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pprel.execution.progress import progress_bar
from pprel.planning.ageing.fleet import Fleet
from pprel.sampling.laws import Law
from pprel.studies.distribution.analytic.expectation import Outages, alike_modes
from pprel.studies.distribution.indices import LOAD_FIGURES
from pprel.studies.distribution.study import Study

# After the means of the load figures: the mean square of the count of interruptions.
FIGURES = (*LOAD_FIGURES, "square")


class Consequences(NamedTuple):
    """By the names of FIGURES."""

    per_failure: dict[str, sparse.csr_array]  # elements x loads
    steady: dict[str, np.ndarray]  # by load and a year, from the failures that do not age

    def yearly(self, failures_per_yr: np.ndarray) -> dict[str, np.ndarray]:
        """Loads by years, for rates by element and year. `square` is the count's variance."""
        return {
            name: self.per_failure[name].T @ failures_per_yr + self.steady[name][:, None]
            for name in FIGURES
        }


def find_consequences(study: Study, fleet: Fleet, progress: bool | None) -> Consequences:
    """Respond to every failure once."""
    modes, outages, loads = study.modes, Outages(study), len(study.grid.loads)
    alike = alike_modes(modes, np.arange(len(modes)))
    cause = np.empty(len(modes), np.int64)
    touched, figures = [], []
    with progress_bar(progress, len(alike), "fault") as bar:
        for number, ((fault, law), members) in enumerate(alike.items()):
            cause[members] = number
            by_load = _one_failure(study, outages, fault, law)
            touched.append(np.flatnonzero(by_load[:, 0] + by_load[:, 1]))
            figures.append(by_load[touched[-1]])
            bar.update()
    places = np.concatenate(touched), np.cumsum([0, *map(len, touched)])
    by_cause = {
        name: sparse.csr_array((column, *places), shape=(len(alike), loads))
        for name, column in zip(FIGURES, np.concatenate(figures).T, strict=True)
    }
    of_element = sparse.csr_array(
        (1 / fleet.circuits[fleet.of_mode], (fleet.of_mode, cause[fleet.modes])),
        shape=(len(fleet), len(alike)),
    )
    steady_per_yr = modes.per_yr.copy()
    steady_per_yr[fleet.modes] = 0
    steady_per_yr = np.bincount(cause, steady_per_yr)
    return Consequences(
        {name: of_element @ matrix for name, matrix in by_cause.items()},
        {name: steady_per_yr @ matrix for name, matrix in by_cause.items()},
    )


def _one_failure(study: Study, outages: Outages, fault: int, law: Law) -> np.ndarray:
    by_load = np.zeros((len(study.grid.loads), len(FIGURES)))
    for variant, probability in zip(*study.responder.branches(fault), strict=True):
        for share, found in outages.by_level(variant, law):
            count = np.zeros(len(by_load))
            for span, figures, _ in found:
                by_load[span, :-1] += probability * share * figures
                # One more interruption, if it occurs, takes the square from k² to (k + 1)².
                by_load[span, -1] += probability * share * figures[:, 0] * (2 * count[span] + 1)
                count[span] += figures[:, 0]
    return by_load
