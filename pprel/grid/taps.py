"""The one reading of automatic tap changers: pandapower's controllers, and SimBench's `autoTap`."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pprel.core.assumptions import Note, name_rows
from pprel.data import schema
from pprel.data.columns import in_service, native, read
from pprel.data.controllers import tap_controllers
from pprel.errors import InputError
from pprel.grid.elements import BRANCH_ENDS, Elements

TAP_TABLES = ("trafo", "trafo3w")
_AUTO_TOLERANCE_PU = 1e-3  # pandapower's, by which a band is wider than one step
_WIDEST_PERCENT = 50.0  # of the ratio, for a controller that is told to heed no end position


class TapChanger(NamedTuple):
    """A row of `trafo` or `trafo3w` that regulates the voltage at one of its terminals."""

    table: str
    label: int
    side: int  # the terminal, counted from HV
    lower_pu: float  # the dead band
    upper_pu: float
    set_pu: float  # NaN if it moves in whole steps
    pu_per_step: float  # at no load; negative if a higher position lowers the voltage
    tap_pos: float
    tap_min: float
    tap_max: float
    level: float  # lower levels settle first
    assumed_ratio: bool  # it has autoTap, and no tap_changer_type


class _Setting(NamedTuple):
    side: str
    lower_pu: float
    upper_pu: float
    set_pu: float = np.nan
    bounded: bool = True
    level: float = 0.0
    auto_tap: bool = False


def read_tap_changers(
    net: pandapowerNet, elements: Elements
) -> tuple[list[TapChanger], list[Note]]:
    """The tap changers that can move, and what the assumptions say of them all."""
    changers: list[TapChanger] = []
    said: dict[tuple[str, Any], list[int]] = {}
    for table in TAP_TABLES:
        for label, setting, remarks in _settings(net, table):
            if label in elements.branches.index[elements.branches.table == table]:
                changer = _changer(net, table, label, setting, remarks)
                changers += [changer] if changer else []
                for remark in remarks:
                    said.setdefault((table, remark), []).append(label)
    return changers, [
        Note(kind, table, text.format(f"{table} {name_rows(labels)}"))
        for (table, (kind, text)), labels in said.items()
    ]


def _settings(net: pandapowerNet, table: str) -> Iterator[tuple[int, _Setting, list[Any]]]:
    """A controller goes before `autoTap`."""
    frame = net[table]
    found: dict[int, list[_Setting]] = {}
    for number, label, setting in _controlled(net, table):
        if label not in frame.index:
            raise InputError(
                f"net.controller, row {number}: there is no {table} {label}. Drop the controller."
            )
        if not setting.lower_pu <= setting.upper_pu:
            raise InputError(
                f"net.controller, row {number}: its voltage band is empty. Correct it, or pass "
                "taps='fixed'."
            )
        found.setdefault(label, []).append(setting)
    for label, settings in found.items():
        text = "Several controllers act on the taps of {}: the one with the lowest band is run."
        lowest = min(settings, key=lambda setting: (setting.lower_pu, setting.upper_pu))
        yield label, lowest, [("warning", text)] * (len(set(map(str, settings))) > 1)
    automatic = (native(frame, "autoTap", 0) != 0) & ~frame.index.isin(list(found))
    for row in np.flatnonzero(automatic):
        yield int(frame.index[row]), *_auto_tap(frame.iloc[[row]])


def _controlled(net: pandapowerNet, table: str) -> Iterator[tuple[int, int, _Setting]]:
    frame = net.get("controller")
    if not (chosen := tap_controllers(net)).any():
        return
    for number, row in frame[chosen & in_service(frame)].iterrows():
        control = row["object"]
        if control.element != table:
            continue
        labels, level = np.atleast_1d(control.element_index), float(np.min(row["level"]))
        discrete = hasattr(control, "vm_lower_pu")
        names = ("vm_lower_pu", "vm_upper_pu") if discrete else ("vm_set_pu", "tol")
        cells = [np.array(getattr(control, name), float) for name in names]
        for label, one, other in np.broadcast(labels, *cells):
            if discrete:
                setting = _Setting(control.side, one, other, level=level)
            else:
                band = one / (1 + other), one / (1 - other)
                setting = _Setting(control.side, *band, one, control.check_tap_bounds, level)
            yield number, int(label), setting


def _auto_tap(row: pd.DataFrame) -> tuple[_Setting, list[Any]]:
    side, set_pu = _word(row, "autoTapSide"), native(row, "autoTapSetp")[0]
    remarks = [("default", "autoTapSide is lv on {}.")] * (not side)
    if not set_pu > 0:
        set_pu = 1.0
        remarks.append(("default", "autoTapSetp is 1 pu on {}."))
    half_pu = abs(native(row, "tap_step_percent")[0]) / 200 + _AUTO_TOLERANCE_PU
    return _Setting(side or "lv", set_pu - half_pu, set_pu + half_pu, auto_tap=True), remarks


def _word(row: pd.DataFrame, name: str) -> str:
    return str(read(row, schema.label(name, any_case=True)).value[0])


def _changer(
    net: pandapowerNet, table: str, label: int, setting: _Setting, remarks: list[Any]
) -> TapChanger | None:
    """None if it cannot move. Either way, `remarks` gains what the assumptions say."""
    row, ends = net[table].loc[[label]], list(BRANCH_ENDS[table])
    if f"{setting.side}_bus" not in ends:
        raise InputError(
            f"net.{table}, row {label}: the regulated side is {setting.side!r}. Name one of "
            f"{', '.join(end.removesuffix('_bus') for end in ends)}."
        )
    names = ("pos", "neutral", "min", "max", "step_percent", "step_degree")
    pos, neutral, low, high, percent, degree = (native(row, f"tap_{name}")[0] for name in names)
    tap_side, kind = _word(row, "tap_side"), _word(row, "tap_changer_type")
    tabular = native(row, "tap_dependency_table", 0)[0] > 0
    assumed = setting.auto_tap and not kind and not tabular
    if not setting.bounded and percent and not tabular:
        low, high = neutral + np.array([-1, 1]) * _WIDEST_PERCENT / abs(percent)
    if not (abs(percent) > 0 and low <= high and np.isfinite(neutral)) or (
        f"{tap_side}_bus" not in ends
        or not (assumed or tabular or kind in ("ratio", "symmetrical"))
    ):
        text = (
            "The taps of {} stay as they stand: to regulate, they need tap_side, tap_neutral, "
            "tap_min, tap_max, tap_step_percent, and a tap_changer_type that changes the ratio."
        )
        remarks[:] = [("ignored", text)]
        return None
    by = "autoTap, within half a step of autoTapSetp" if setting.auto_tap else "their controllers"
    text = (
        f"The taps of {{}} follow {by}. They settle in the intact net, and from there in each "
        "lasting state, but stop short where moving on would break a limit. They leave their "
        "bands where that relieves a voltage limit."
    )
    remarks.append(("method", text))
    if assumed:
        text = "With autoTap and no tap_changer_type, {} is taken to have a Ratio tap changer."
        remarks.append(("guess", text))
    # The direction and the gain are those of pandapower's controllers.
    sign = (-1 if tap_side == "hv" else 1) * (-1 if setting.side == "hv" else 1)
    sign *= -1 if np.cos(np.radians(np.nan_to_num(degree))) < 0 else 1
    far = "mv" if setting.side == "mv" else "lv"
    hv_pu, far_pu = (
        native(row, f"vn_{side}_kv")[0] / net.bus.vn_kv.at[row[f"{side}_bus"].iat[0]]
        for side in ("hv", far)
    )
    return TapChanger(
        table,
        label,
        ends.index(f"{setting.side}_bus"),
        setting.lower_pu,
        setting.upper_pu,
        setting.set_pu,
        sign * percent / 100 * far_pu / hv_pu,
        neutral if np.isnan(pos) else pos,
        low,
        high,
        setting.level,
        assumed,
    )
