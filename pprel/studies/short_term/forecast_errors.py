"""The random inputs: one for each renewable with a forecast error, and one for the load.

Each is a function of a standard normal z, tabulated by step. A Gaussian copula joins the z.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from pandapower import pandapowerNet
from scipy import special

from pprel.core import options
from pprel.core.assumptions import Note, name_rows
from pprel.data import schema
from pprel.data.columns import values
from pprel.errors import InputError
from pprel.grid.elements import element_names
from pprel.solvers.dispatch.schedule import Schedule

Z_MOST, Z_STEP = 8.0, 0.025
Z = np.linspace(-Z_MOST, Z_MOST, round(2 * Z_MOST / Z_STEP) + 1)
_NAMED_LAWS = {"normal": "norm", "laplace": "laplace", "logistic": "logistic", "uniform": "uniform"}

Correlation: TypeAlias = float | pd.DataFrame | None
Margins = Any  # a law, or a mapping of labels to laws


@dataclass(frozen=True, eq=False)
class ForecastErrors:
    """The inputs; the load's comes last if it has an error."""

    labels: list[str]  # "load", or such as "sgen.3"
    unit: np.ndarray  # of the renewables among them
    table: np.ndarray  # steps x inputs x Z: available MW, or the factor on the load
    mixing: np.ndarray  # z = mixing @ independent normals
    notes: list[Note]

    def at(self, step: int, z: np.ndarray) -> np.ndarray:
        """The inputs at each z; the last axis of z runs over them."""
        place = (np.clip(z, -Z_MOST, Z_MOST - 1e-9) + Z_MOST) / Z_STEP
        whole = place.astype(np.int64)
        cell = whole + len(Z) * np.arange(len(self.labels))
        flat = self.table[step].ravel()
        return flat[cell] + (place - whole) * (flat[cell + 1] - flat[cell])


def compile_errors(
    net: pandapowerNet,
    schedule: Schedule,
    *,
    load_sigma: float,
    correlation: Correlation,
    margins: Margins,
) -> ForecastErrors:
    """Tabulate the inputs of each step."""
    units = schedule.system.units
    sigma = units.gather(
        lambda table: (
            values(net, table, "rel_forecast_sigma")
            if table in schema.UNIT_TABLES
            else np.zeros(len(net[table]))
        )
    )
    chosen = np.flatnonzero(units.renewable & (sigma > 0))
    names = units.gather(lambda table: element_names(net, table), object)
    labels = [f"{units.table[unit]}.{units.index[unit]}" for unit in range(len(units))]
    finder = _Labels(
        [labels[unit] for unit in chosen] + ["load"] * (load_sigma > 0),
        [f"{units.table[unit]}.{names[unit]}" for unit in chosen],
    )
    errors = _standard_errors(margins, finder)
    table = np.empty((len(schedule), len(finder.labels), len(Z)))
    for place, unit in enumerate(chosen.tolist()):
        factor = np.maximum(1 + sigma[unit] * errors[place], 0)
        rated_mw = schedule.rated_mw[:, [unit]]
        if unit in schedule.curves:
            speed = schedule.wind_m_per_s[unit][:, None] * factor
            table[:, place] = rated_mw * schedule.curves[unit].p_pu(speed)
        else:
            table[:, place] = np.minimum(schedule.available_mw[:, [unit]] * factor, rated_mw)
    if load_sigma > 0:
        table[:, -1] = np.maximum(1 + load_sigma * errors[-1], 0)

    notes = []
    for rows, kind, text in [
        (units.renewable & (sigma == 0), "default", "No rel_forecast_sigma, so an exact forecast"),
        (~units.renewable & (sigma > 0), "warning", "Not renewable, so its error is not used"),
    ]:
        if rows.any():
            named = name_rows(labels[unit] for unit in np.flatnonzero(rows))
            notes.append(Note(kind, "", f"{text}: {named}."))  # type: ignore[arg-type]
    joined = "independent" if correlation is None else "joined by a Gaussian copula"
    law = "Gaussian" if margins is None else "of the given margins"
    notes.append(
        Note("method", "", f"Forecast errors are {law} and {joined}; all loads share one.")
    )
    return ForecastErrors(finder.labels, chosen, table, _mixing(correlation, finder), notes)


class _Labels:
    def __init__(self, labels: list[str], by_name: list[str]) -> None:
        self.labels = labels
        once = {name: k for k, name in enumerate(by_name) if by_name.count(name) == 1}
        self._place = once | {label: k for k, label in enumerate(labels)}

    def find(self, option: str, label: object) -> int:
        if str(label) not in self._place:
            near = get_close_matches(str(label), list(self._place), n=1)
            hint = f" Did you mean {near[0]!r}?" if near else ""
            raise InputError(
                f"{option}: {label!r} is no input with a forecast error. The inputs are "
                f"{name_rows(self.labels) or 'none'}.{hint}"
            )
        return self._place[str(label)]


def _standard_errors(margins: Margins, finder: _Labels) -> np.ndarray:
    """Inputs x Z: each error at each z, with mean 0 and standard deviation 1."""
    errors = np.tile(Z, (len(finder.labels), 1))
    if isinstance(margins, Mapping):
        for label, law in margins.items():
            errors[finder.find("margins", label)] = _standardised(law)
    elif margins is not None:
        errors[:] = _standardised(margins)
    return errors


def _standardised(law: Any) -> np.ndarray:
    from scipy import stats  # slow to import, and seldom needed

    if not hasattr(law, "isf"):
        name = options.choice("margins", law, _NAMED_LAWS, ", or a frozen scipy.stats law")
        law = getattr(stats, _NAMED_LAWS[name])()
    if not 0 < law.std() < np.inf:
        raise InputError("margins: a law needs a finite standard deviation, as it is scaled to it.")
    tail = special.ndtr(-np.abs(Z))
    return (np.where(Z < 0, law.ppf(tail), law.isf(tail)) - law.mean()) / law.std()


def _mixing(correlation: Correlation, finder: _Labels) -> np.ndarray:
    matrix = np.eye(len(finder.labels))
    if correlation is None:
        return matrix
    if isinstance(correlation, Real):
        farms = len(finder.labels) - ("load" in finder.labels)
        matrix[:farms, :farms] = options.number("correlation", correlation, -1, 1)
        np.fill_diagonal(matrix, 1)
    elif isinstance(correlation, pd.DataFrame):
        rows, columns = ([finder.find("correlation", x) for x in axis] for axis in correlation.axes)
        numbers = correlation.apply(pd.to_numeric, errors="coerce")
        matrix[np.ix_(rows, columns)] = numbers.to_numpy(float)
    else:
        raise InputError("correlation must be one number for all renewables, or a DataFrame.")
    if not (np.allclose(matrix, matrix.T) and np.allclose(np.diag(matrix), 1)):
        raise InputError("correlation must be symmetric, with ones on its diagonal and no gaps.")
    spread, axes = np.linalg.eigh(matrix)
    if (spread < -1e-9).any():
        raise InputError(
            "correlation is not positive semi-definite, so no errors can have it. Make its "
            "entries smaller."
        )
    return axes * np.sqrt(np.maximum(spread, 0)) @ axes.T
