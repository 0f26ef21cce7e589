"""Every problem in a net's data, found in one pass."""

from collections.abc import Iterator
from difflib import get_close_matches

import numpy as np
import pandas as pd
from pandapower import pandapowerNet
from pandapower.std_types import basic_fuse_std_types

from pprel.core.assumptions import Note, announce, name_rows
from pprel.core.constants import HOURS_PER_YEAR
from pprel.data import columns, guesses, schema, version
from pprel.data.columns import failures_per_yr, given, in_service, native, values
from pprel.data.curves import gabarits
from pprel.data.curves.hazards import ageing_problems
from pprel.data.impedances import is_transformer
from pprel.data.typical.stale import stale_guesses
from pprel.data.unit_types import is_renewable, says_pv_or_wind
from pprel.data.validation import defaults, problems, structure
from pprel.data.validation.problems import Problem, at

# Below any yearly rate in the catalogues' sources, and above their rates per hour.
_LOWEST_PER_YR = {
    **dict.fromkeys(schema.UNIT_TABLES, 5e-3),
    **dict.fromkeys(("line", "dcline", "ext_grid"), 5e-4),
    **dict.fromkeys(("trafo", "trafo3w", "impedance"), 1e-4),
    **dict.fromkeys(("bus", "switch"), 2e-5),
}
_LOWEST_PER_KM_YR = 2e-4
_SMALL_UNIT_MW = 10.0
_PERMANENT_RATES = ("rel_failures_per_km_yr", "rel_failures_per_yr", "rel_weibull_shape")


def find_problems(net: pandapowerNet) -> list[Problem]:
    """The problems of the cells, for a study that needs all of them."""
    return list(_problems(net, needs_repair_h=True, needs_failure_data=True, rates=True))


def require(
    net: pandapowerNet,
    *,
    needs_repair_h: bool = True,
    needs_failure_data: bool = True,
    distribution: bool = True,
    quiet: bool = False,
) -> list[Note]:
    """Raise one `InputError` for all errors; else warn, and return what the data assumes.

    `distribution=False` leaves out the defaults of customers, costs and switchgear. `quiet` gives
    no warnings, for a caller that checks again.
    """
    rates = needs_failure_data or not distribution  # all but a trace and its kin read them
    found = list(_problems(net, needs_repair_h, needs_failure_data, rates))
    problems.raise_errors(found)
    doubts = [Note("warning", problem.table, str(problem)) for problem in found]
    announce(() if quiet else doubts)
    return [
        *doubts,
        *guesses.guess_notes(net),
        *defaults.failure_notes(net, repairs=needs_repair_h),
        *(defaults.distribution_notes(net) if distribution else ()),
    ]


def _problems(
    net: pandapowerNet, needs_repair_h: bool, needs_failure_data: bool, rates: bool
) -> Iterator[Problem]:
    version.require_net(net)
    if text := version.problem(net):
        yield Problem("error", "", version.KEY, [], str(net[version.KEY]), text, version.REMEDY)
        return
    if unreadable := list(structure.unreadable_tables(net)):
        yield from unreadable
        return
    yield from [*structure.broken_links(net), *structure.bad_numbers(net)] or stale_guesses(net)
    in_columns = list(_columns(net))
    yield from in_columns
    yield from _gabarits(net)
    yield from _fuse_types(net)
    yield from _contradictions(net)
    yield from _idle_standbys(net)
    yield from ageing_problems(net)
    yield from _customers(net)
    yield from _unit_lengths(net)
    yield from _remote_without_device(net)
    if rates:
        yield from _unrated(net)
    can_fail = False
    for table in schema.RATED_TABLES:
        if len(net[table]) and any(str(name).endswith("_yr") for name in net[table]):
            with np.errstate(invalid="ignore", over="ignore"):  # inf is reported above
                rate_per_yr = failures_per_yr(net, table)
                found = list(_repairs(net, table, rate_per_yr, needs_repair_h))
            yield from found
            yield from _hourly_rates(net, table)
            can_fail |= _can_fail(net, table, rate_per_yr)
    unread_rate = any(problem.column in schema.RATE_COLUMNS for problem in in_columns)
    if needs_failure_data and not can_fail and not unread_rate:
        problem = "there is no failure data: no element in service has a failure rate above zero"
        remedy = "Call pprel.add_typical_data(net), or give your own rates with pprel.set_data"
        yield Problem("error", "", "", [], "", problem, remedy)


def _columns(net: pandapowerNet) -> Iterator[Problem]:
    for table, frame in net.items():
        if table.startswith(("_", "res_", schema.PREFIX)) or not isinstance(frame, pd.DataFrame):
            continue
        if not len(frame):
            continue
        known = schema.columns_of(table)
        for name in map(str, frame.columns.tolist()):
            if name in known:
                yield from problems.bad_cells(frame, table, known[name])
            elif name.strip().lower().startswith(schema.PREFIX):
                filled = frame[[name]].notna().to_numpy().any(axis=1)
                if frame.columns.is_unique and filled.any():
                    yield from at(frame, table, name, filled, *problems.unknown_column(table, name))
            elif (
                schema.PREFIX + name in known and schema.PREFIX + name not in frame and "_" in name
            ):
                remedy = f"Rename it to {schema.PREFIX}{name} if it is meant for pprel"
                yield Problem("warning", table, name, [], "", "this column is not read", remedy)


def _can_fail(net: pandapowerNet, table: str, rate_per_yr: np.ndarray) -> bool:
    fails = rate_per_yr > 0
    if table == "dcline":
        return bool((fails & columns.in_service(net.dcline)).any())
    if "rel_weibull_shape" in net[table]:
        fails |= given(net, table, "rel_weibull_shape")
    if table == "line":
        fails |= values(net, table, "rel_transients_per_km_yr") > 0
    for name in ("rel_spurious_per_yr", "rel_short_outages_per_yr"):
        if name in net[table] and name in schema.columns_of(table):
            fails |= values(net, table, name) > 0
    # A group's rate counts on whichever member it is written.
    if "rel_common_per_yr" in net[table]:
        labels = values(net, table, "rel_common_mode")[values(net, table, "rel_common_per_yr") > 0]
        for other in schema.COLUMNS["rel_common_mode"].tables if len(labels) else ():
            if np.isin(values(net, other, "rel_common_mode")[in_service(net[other])], labels).any():
                return True
    return bool((fails & in_service(net[table])).any())


def _repairs(
    net: pandapowerNet, table: str, rate_per_yr: np.ndarray, needed: bool
) -> Iterator[Problem]:
    frame, name = net[table], "rel_repair_h"
    failing = columns.in_use(net, table) & (rate_per_yr > 0)
    repair_h = values(net, table, name)
    if needed:
        missing = failing & ~given(net, table, name)
        remedy = f'Give the mean in hours: pprel.set_data(net, "{table}", rows, repair_h=...)'
        yield from at(frame, table, name, missing, "a failure rate has no repair time", remedy)
    problem, remedy = "a failure needs time to repair", "Write the mean repair time, above 0 h"
    yield from at(frame, table, name, failing & (repair_h == 0), problem, remedy)
    down_h = rate_per_yr * repair_h
    yield from at(
        frame,
        table,
        name,
        failing & np.isfinite(down_h) & (down_h > HOURS_PER_YEAR),
        "with its failure rate, the element is under repair most of the time",
        "Check that rates are per year and repair times in hours",
        severity="warning",
    )


def _unrated(net: pandapowerNet) -> Iterator[Problem]:
    """A row that was added after its table got its rates would never fail."""
    for table in (*schema.BRANCH_TABLES, "gen"):
        frame = net[table]
        names = [
            name for name in _PERMANENT_RATES if name in frame and name in schema.columns_of(table)
        ]
        if not names:
            continue
        live = columns.in_use(net, table)
        unrated = live & ~np.any([given(net, table, name) for name in names], axis=0)
        if table == "gen":  # a condenser has no power to lose, and a slack may be the upstream grid
            # Typical data leaves small units without a rate.
            least_mw = _SMALL_UNIT_MW * guesses.in_force(net, table, names[0]).any()
            gives = np.fmax(native(frame, "max_p_mw"), native(frame, "p_mw")) > least_mw
            unrated &= (
                gives
                & (native(frame, "slack", 0) == 0)
                & ~(is_renewable(net, table) | says_pv_or_wind(net, table))
            )
        if table == "impedance":  # the others may be reactors or equivalents
            unrated &= is_transformer(net)
        if unrated.any() and (failures_per_yr(net, table)[live] > 0).any():
            rows = f"{table} {name_rows(frame.index[unrated])}"
            problem = (
                f"with no failure rate, {rows} can never fail alone, though others of its table do"
            )
            remedy = "Give a rate, or 0 if that is meant, or call pprel.add_typical_data(net)"
            yield from at(frame, table, names[0], unrated, problem, remedy, severity="warning")


def _hourly_rates(net: pandapowerNet, table: str) -> Iterator[Problem]:
    frame = net[table]
    for name in schema.RATE_COLUMNS:
        if name not in frame or name not in schema.columns_of(table):
            continue
        lowest = np.full(len(frame), _LOWEST_PER_KM_YR)
        if name == "rel_failures_per_yr":  # a short line rightly has a tiny rate
            lowest = _LOWEST_PER_YR[table] * np.minimum(native(frame, "length_km", 1), 1)
        rate = values(net, table, name)
        problem = "so low a rate looks like one per hour"
        remedy = f"Rates are per year: multiply a rate per hour by {HOURS_PER_YEAR:g}"
        low = (rate > 0) & (rate < lowest)
        yield from at(frame, table, name, low, problem, remedy, severity="warning")


def _unit_lengths(net: pandapowerNet) -> Iterator[Problem]:
    if len(net.line) < 2 or (native(net.line, "length_km") != 1).any():
        return
    problem = "every line is exactly 1 km long, so the lengths look like placeholders"
    for name, remedy in (
        ("rel_failures_per_km_yr", "Give the real lengths, or use rel_failures_per_yr"),
        ("rel_transients_per_km_yr", "Give the real lengths, or read this as a rate per line"),
    ):
        rated = values(net, "line", name) > 0
        yield from at(net.line, "line", name, rated, problem, remedy, severity="warning")


def _customers(net: pandapowerNet) -> Iterator[Problem]:
    counts = {
        table: values(net, table, "rel_customers")[in_service(net[table])]
        for table in schema.LOAD_TABLES
        if len(net[table])
    }
    if any(count.any() for count in counts.values()):
        return
    for table in counts:
        problem = "no load has a customer, so SAIFI and SAIDI are undefined"
        remedy = "Give the customer counts, or empty the column to count one for each load"
        live = in_service(net[table])
        yield from at(net[table], table, "rel_customers", live, problem, remedy, severity="warning")


def _remote_without_device(net: pandapowerNet) -> Iterator[Problem]:
    for table in (table for table in schema.BRANCH_TABLES if "rel_remote" in net[table]):
        idle = values(net, table, "rel_remote") & in_service(net[table])
        idle &= ~given(net, table, "rel_device_from") & ~given(net, table, "rel_device_to")
        if idle.any():
            idle &= ~guesses.in_force(net, table, "rel_remote")
        problem = "it has no effect, as the branch has no rel_device_from or rel_device_to"
        remedy = "Name the device, or set rel_remote on the row of net.switch"
        yield from at(net[table], table, "rel_remote", idle, problem, remedy, severity="warning")


def _fuse_types(net: pandapowerNet) -> Iterator[Problem]:
    name = "rel_fuse_type"
    for table in (table for table in schema.DEVICE_TABLES if name in net[table]):
        known = [*basic_fuse_std_types(), *net.std_types.get("fuse", {})]
        types = values(net, table, name)
        for unknown in sorted(set(types) - {"", *known}):
            near = get_close_matches(unknown, list(dict.fromkeys(known)), n=3, cutoff=0)
            remedy = (
                "Add it to net.std_types['fuse'], or use one of pandapower's; the nearest are "
                + name_rows(map(repr, near))
            )
            yield from at(net[table], table, name, types == unknown, "unknown fuse type", remedy)


def _contradictions(net: pandapowerNet) -> Iterator[Problem]:
    """Cells that are each allowed, but not together."""
    for table in (t for t in schema.COLUMNS["rel_share_1ph"].tables if "rel_share_1ph" in net[t]):
        one, two = (values(net, table, name) for name in ("rel_share_1ph", "rel_share_2ph"))
        high = (np.maximum(one, two) <= 1) & (one > 1 + 1e-12 - two)
        problem = "rel_share_1ph and rel_share_2ph exceed 1"
        yield from at(net[table], table, "rel_share_1ph", high, problem, "Lower them")
    for low, top in (("rel_z_min_ohm", "rel_z_max_ohm"), ("rel_f_trip_hz", "rel_f_safe_hz")):
        for table in (table for table in schema.UNIT_TABLES if low in net[table]):
            above = values(net, table, low) > values(net, table, top)
            yield from at(net[table], table, low, above, f"it is above {top}", "Swap the two")


def _idle_standbys(net: pandapowerNet) -> Iterator[Problem]:
    for table in (table for table in schema.UNIT_TABLES if "rel_start_h" in net[table]):
        idle = given(net, table, "rel_start_h") & ~values(net, table, "rel_islanding")
        problem = "it has no effect, as the unit cannot supply an island"
        remedy = "Set rel_islanding to make it a standby unit"
        idle &= in_service(net[table])
        yield from at(net[table], table, "rel_start_h", idle, problem, remedy, severity="warning")


def _gabarits(net: pandapowerNet) -> Iterator[Problem]:
    curves, names = net.get("rel_gabarit"), []
    if isinstance(curves, pd.DataFrame) and len(curves) and curves.columns.is_unique:
        for column in schema.GABARIT_COLUMNS:
            yield from problems.bad_cells(curves, "rel_gabarit", column)
            if not column.default_text:
                empty = ~columns.read(curves, column).given
                remedy = f"Write {column.allowed}"
                yield from at(curves, "rel_gabarit", column.name, empty, "it is needed", remedy)
        names = sorted(set(columns.read(curves, schema.GABARIT_COLUMNS[0]).value) - {""})
        vm_pu = columns.read(curves, schema.GABARIT_COLUMNS[1]).value
        high, remedy = np.isfinite(vm_pu) & (vm_pu > 1), "Write it in per unit, not in percent"
        yield from at(curves, "rel_gabarit", "vm_pu", high, "a dip cannot be above 1 pu", remedy)
    remedy = "Add the curve with pprel.add_gabarit (select_subnet drops net.rel_gabarit)"
    names += [name for name in gabarits.BUILT_IN if name not in names]
    remedy += f", or use one of {name_rows(names)}"
    for table in (table for table in schema.UNIT_TABLES if "rel_gabarit" in net[table]):
        unknown = ~pd.Series(values(net, table, "rel_gabarit")).isin(["", *names]).to_numpy()
        yield from at(net[table], table, "rel_gabarit", unknown, "unknown gabarit", remedy)
