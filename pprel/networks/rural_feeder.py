"""The rural MV feeder D1 of Megdiche 2004, section IV.2, with its cogeneration."""

from collections.abc import Iterable

from pandapower import pandapowerNet

from pprel.errors import InputError
from pprel.networks.folders import read_toml
from pprel.networks.sketch import NetBuilder, Row

TIES = ("D2", "C1", "E1")
DG_MODES = (None, "parallel", "backup")
_REMOTE_H, _MANUAL_H = 2 / 60, 25 / 60
_RESTART_H, _PICK_UP_H = 5 / 60, 30 / 3600


def mv_feeder(
    dg: str | None = None, *, dg_section: int = 15, ties: Iterable[str] = TIES
) -> pandapowerNet:
    """A rural 20 kV feeder: 20 sections, 434 customers, four detector zones and three ties.

    Adapted from Megdiche 2004, whose drawing is lost: `networks/mv_feeder/README.md` lists what
    is assumed. The neighbouring feeders are equivalents with no load.

    Args:
        dg: adds two 500 kVA cogeneration sets, which run only in `"parallel"` with the grid, or
            can supply an island as a `"backup"`.
        dg_section: where they are connected, from 1 to 20. The source tries 1, 6, 11, 15 and 17.
        ties: which ties exist. The source studies the backup with `["E1"]` alone.

    Returns:
        A new net with its reliability data.
    """
    data = read_toml("mv_feeder")
    sections = {section["number"]: section for section in data["sections"]}
    kept = list(ties) if isinstance(ties, Iterable) and not isinstance(ties, str) else [ties]
    if dg not in DG_MODES:
        raise InputError(f"mv_feeder has no dg={dg!r}. Choose None, 'parallel' or 'backup'.")
    if isinstance(dg_section, bool) or dg_section not in list(sections):
        raise InputError(f"mv_feeder has no section {dg_section!r}. Give dg_section from 1 to 20.")
    if unknown := [tie for tie in kept if tie not in TIES]:
        raise InputError(f"mv_feeder has no tie {unknown[0]!r}. Choose among {', '.join(TIES)}.")

    sketch = NetBuilder(data["name"], data["vn_kv"])
    _substations(sketch, data)
    for section in sections.values():
        _section(sketch, data, section)
    _neighbours(sketch, data, kept)
    if dg is not None:
        _cogeneration(sketch, data, sections[dg_section], backup=dg == "backup")
    return sketch.build()


def _device(data: Row, kind: str, times: float = 1.0) -> Row:
    """The cells of a switch or breaker, with its rates multiplied."""
    cells = dict(data["devices"][kind])
    for rate in ("rel_failures_per_yr", "rel_spurious_per_yr"):
        cells[rate] *= times
    return cells | {"rel_switching_h": _REMOTE_H if cells["rel_remote"] else _MANUAL_H}


def _line(data: Row, km: float, permanent: float, transient: float, repair_h: float) -> Row:
    return data["conductor"] | {
        "length_km": km,
        "rel_failures_per_yr": permanent,
        "rel_transients_per_km_yr": transient / km,
        "rel_repair_h": repair_h,
    }


def _substations(sketch: NetBuilder, data: Row) -> None:
    for name, place in data["substation_buses"].items():
        sketch.bus(name, *place)
    for name in ("Substation", "Other network"):
        sketch.attach("ext_grid", name, name, **data["supply"])
    for busbar in ("Busbar 1", "Busbar 2"):
        # The substation's own outages already hold the failures of these breakers.
        sketch.switch(
            f"{busbar} incomer", "Substation", busbar, rel_role="breaker", rel_remote=True
        )


def _section(sketch: NetBuilder, data: Row, section: Row) -> None:
    name = f"S{section['number']}"
    start = f"S{section['from']}" if section["from"] else "Busbar 1"
    sketch.bus(name, *section["at"])
    cells = _line(data, *(section[key] for key in ("km", "permanent", "transient", "repair_h")))
    device = _device(data, section["device"])
    if section["device"] == "manual":
        # So rare that they are not worth responses of their own.
        rare = device.pop("rel_failures_per_yr") + device.pop("rel_spurious_per_yr")
        cells["rel_failures_per_yr"] += rare
    line = sketch.line(name, start, name, **cells)
    sketch.switch(name if section["from"] else "D1", start, line, **device)
    p_mw = section["kva"] / 1000
    power = {"p_mw": p_mw, "q_mvar": p_mw * data["tan_phi"]}
    sketch.attach("load", name, name, **power, rel_customers=section["customers"])


def _neighbours(sketch: NetBuilder, data: Row, ties: list[str]) -> None:
    """Each is one line behind its breaker."""
    sections = data["sections"]
    permanent = sum(section["permanent"] for section in sections)
    # A tie is lost for the repair of a fault on the trunk, but only until a lateral is isolated.
    lost_h = sum(s["permanent"] * (s["repair_h"] if s["trunk"] else _MANUAL_H) for s in sections)
    like_d1 = {
        "permanent": permanent,
        "transient": sum(section["transient"] for section in sections),
        "repair_h": lost_h / permanent,
    }
    for name, feeder in data["neighbours"].items():
        on_busbar, count = feeder["bus"] == "Busbar 1", feeder.get("count", 1)
        if not on_busbar and name not in ties:
            continue
        rates = like_d1 | feeder
        transient = count * rates["transient"] if on_busbar else 0.0
        cells = _line(data, feeder["km"], count * rates["permanent"], transient, rates["repair_h"])
        sketch.bus(name, *feeder["at"])
        line = sketch.line(name, feeder["bus"], name, **cells)
        sketch.switch(name, feeder["bus"], line, **_device(data, "breaker", count))
        if name in ties:
            tie = _device(data, "remote") | {"rel_detector": False}
            sketch.switch(f"Tie {name}", f"S{feeder['tie']}", name, closed=False, **tie)


def _cogeneration(sketch: NetBuilder, data: Row, section: Row, *, backup: bool) -> None:
    """Half of each component's failures are short circuits, and it runs for a part of the year."""
    plant, (x, y) = data["cogeneration"], section["at"]
    share = plant["share_of_year"]
    shorts = {name: rate * share / 2 for name, rate in plant["failures_per_yr"].items()}
    cubicle = shorts["breaker"] + shorts["disconnector"] + shorts["switch"]
    for name, step, rate in [
        ("Plant intake", 0.3, shorts["disconnector"] + shorts["fuse_switch"]),
        ("Plant", 0.6, 2 * cubicle + shorts["fuse_switch"]),
    ]:
        sketch.bus(
            name, x + step, y + step, rel_failures_per_yr=rate, rel_repair_h=plant["repair_h"][name]
        )
    connection = _device(data, "manual", share)
    sketch.switch("Plant connection", f"S{section['number']}", "Plant intake", **connection)
    breaker: Row = _device(data, "breaker", 0) | {"rel_reclose_shots": 0, "rel_detector": False}
    main = breaker | {"rel_failures_per_yr": shorts["breaker"]}
    sketch.switch("Plant breaker", "Plant intake", "Plant", **main)

    unit = plant["set"] | {"rel_failures_per_yr": shorts["generator"]}  # the other half: stops
    if backup:
        # As a standby it never keeps an island alive unasked, which the source excludes.
        unit |= {"p_mw": 0.0, "rel_islanding": True, "rel_start_h": _PICK_UP_H}
    else:
        unit |= {"rel_reconnect_h": _RESTART_H}
    faults = {
        "rel_failures_per_yr": shorts["generator"] + shorts["transformer"],
        "rel_repair_h": unit["rel_repair_h"],
    }
    for name, side in (("Set 1", 0.4), ("Set 2", 0.9)):
        sketch.bus(name, x + side, y + 1, **faults)
        sketch.switch(f"{name} breaker", "Plant", name, **breaker)
        sketch.attach("sgen", name, name, **unit)
