"""The ageing data of a study's failing elements."""

import copy
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pprel.core.assumptions import Kind, Note, name_rows
from pprel.data import schema
from pprel.data.columns import failures_per_yr, given, native, values
from pprel.data.curves.hazards import FLAT, Hazard, Weibull, read_hazards
from pprel.data.edit import write
from pprel.grid.elements import Rows, element_names, note_rows
from pprel.grid.modes import COMMON_MODE, KINDS
from pprel.planning.ageing.wear import IDLE, Policies, Policy, Trajectories, Wear, follow
from pprel.studies.distribution.study import Study


class Outlook(NamedTuple):
    """Elements by years, under one policy each."""

    failures_per_yr: np.ndarray
    trajectories: Trajectories
    refurbishes: np.ndarray  # by element
    spent: np.ndarray


def with_wear_only_rates(net: pandapowerNet) -> pandapowerNet:
    """A shallow copy in which rows with only a Weibull law have a rate, and so failure modes."""
    stand_in = copy.copy(net)
    for table in schema.FAILING_TABLES:
        if "rel_weibull_scale_yr" in net[table]:
            scale_yr = values(net, table, "rel_weibull_scale_yr")
            rows = (scale_yr > 0) & (failures_per_yr(net, table) == 0)
            stand_in[table] = net[table].copy()
            write(stand_in, table, "rel_failures_per_yr", rows, 1.0)
    return stand_in


class Fleet:
    """The elements that fail permanently. One's rate is `constant + scale x` its curve's value."""

    def __init__(self, net: pandapowerNet, study: Study) -> None:
        modes = study.modes
        self.modes = np.flatnonzero(modes.kind == KINDS.index("permanent"))
        _, first, self.of_mode, self.circuits = np.unique(
            study.element_of_mode[self.modes],
            return_index=True,
            return_inverse=True,
            return_counts=True,
        )
        own = self.modes[first]
        self._net, self.rows = net, Rows(modes.table[own], modes.row[own], modes.index[own])
        self._has_common_modes = COMMON_MODE in modes.by_table
        self.wear = self._wear()
        wears_out = np.array([isinstance(wear.hazard, Weibull) for wear in self.wear], bool)
        self.base_per_yr = self.circuits * self.rows.gather(lambda t: failures_per_yr(net, t))
        self.constant_per_yr = np.where(wears_out, self.base_per_yr, 0)
        self.scale_per_yr = np.where(wears_out, self.circuits, self.base_per_yr)
        self.corrective_cost = self._read("rel_corrective_cost")
        self.replacement_cost = self._price("rel_replacement_cost")  # NaN if it has none
        self.refurbishment_cost = self._price("rel_refurbishment_cost")

    def __len__(self) -> int:
        return len(self.rows)

    def labels(self) -> pd.DataFrame:
        """A row an element."""
        names = self.rows.gather(lambda table: element_names(self._net, table), object)
        return pd.DataFrame({"table": self.rows.table, "index": self.rows.index, "name": names})

    def stored_policies(self) -> list[Policy]:
        """The plan that stands on the net."""
        action, count = self._read("rel_action", object), self._read("rel_action_count")
        count = np.where(np.isnan(count), np.inf, count)
        rows = zip(action, self._read("rel_trigger_age_yr").tolist(), count.tolist(), strict=True)
        return [(what == "refurbish", age, n) if what else IDLE for what, age, n in rows]

    def outlook(self, policies: list[Policy], horizon_yr: int, rate_at: str) -> Outlook:
        """Each element under its policy."""
        run = cache(lambda wear, policy: follow(wear, Policies.of([policy]), horizon_yr, rate_at))
        each = [run(*pair) for pair in zip(self.wear, policies, strict=True)]
        trajectories = Trajectories(*map(np.concatenate, zip(*each, strict=True)))
        refurbishes = np.array([policy[0] for policy in policies], bool)
        price = np.nan_to_num(np.where(refurbishes, self.refurbishment_cost, self.replacement_cost))
        spent = price[:, None] * trajectories.acts
        spent += np.nan_to_num(self.replacement_cost)[:, None] * trajectories.worn_out
        per_yr = self.constant_per_yr[:, None] + self.scale_per_yr[:, None] * trajectories.level
        return Outlook(per_yr, trajectories, refurbishes, spent)

    def notes(self, outlook: Outlook) -> Iterator[Note]:
        """What the empty cells stand for, and what is left out."""
        ages = np.array([wear.hazard != FLAT for wear in self.wear])
        acts = outlook.trajectories.acts.any(axis=1)
        replaced = outlook.trajectories.worn_out.any(axis=1) | (acts & ~outlook.refurbishes)
        cases: tuple[tuple[Kind, np.ndarray, str], ...] = (
            ("guess", ages & np.isnan(self._read("rel_age_yr")), "no rel_age_yr: taken as new"),
            ("default", ~ages, "no hazard curve: the rate is constant"),
            ("default", self.corrective_cost == 0, "no rel_corrective_cost: repairs are free"),
            (
                "guess",
                replaced & np.isnan(self.replacement_cost),
                "no rel_replacement_cost: replaced for nothing",
            ),
            (
                "guess",
                acts & outlook.refurbishes & np.isnan(self.refurbishment_cost),
                "no rel_refurbishment_cost: refurbished for nothing",
            ),
        )
        for kind, rows, text in cases:
            yield from note_rows(kind, self.rows, rows, f"For {{}} there is {text}.")
        yield from self._left_out()

    def _left_out(self) -> Iterator[Note]:
        for table in schema.FAILING_TABLES:
            frame, left = self._net[table], np.zeros(len(self._net[table]), bool)
            for name in schema.AGEING_NAMES.intersection(frame.columns, schema.columns_of(table)):
                left |= given(self._net, table, name)
            left[self.rows.row[self.rows.table == table]] = False
            if left.any():
                text = (
                    f"The ageing data and costs of {table} {name_rows(frame.index[left])} are left "
                    "out: they are out of service, or have no permanent failure rate."
                )
                yield Note("excluded", table, text)
        if self._has_common_modes:
            yield Note("default", "", "Common-mode failures do not age, and their repair is free.")

    def _read(self, name: str, dtype: type = float) -> np.ndarray:
        return self.rows.gather(lambda table: values(self._net, table, name), dtype)

    def _price(self, name: str) -> np.ndarray:
        def of_table(table: str) -> np.ndarray:
            parts = [values(self._net, table, name)]
            if table == "line":
                length_km = native(self._net.line, "length_km", 0)
                parts.append(values(self._net, table, f"{name}_per_km") * length_km)
            return np.where(np.isnan(parts).all(axis=0), np.nan, np.nansum(parts, axis=0))

        return self.circuits * self.rows.gather(of_table)

    def _wear(self) -> list[Wear]:
        curves = read_hazards(self._net)

        def hazard(name: str, shape: float, scale_yr: float) -> Hazard:
            return Weibull(shape, scale_yr) if shape > 0 else curves[name] if name else FLAT

        hazards = map(
            hazard,
            self._read("rel_hazard", object),
            self._read("rel_weibull_shape").tolist(),
            self._read("rel_weibull_scale_yr").tolist(),
        )
        life_yr = self._read("rel_life_yr")
        return list(
            map(
                Wear,
                hazards,
                np.nan_to_num(self._read("rel_age_yr")).tolist(),
                np.where(np.isnan(life_yr), np.inf, life_yr).tolist(),
                self._read("rel_refurbishment_share").tolist(),
            )
        )
