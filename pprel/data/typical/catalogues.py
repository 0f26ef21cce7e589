"""Published failure data, by kind of element. `docs/typical-data.md` cites the sources."""

from typing import NamedTuple

KM_PER_MILE = 1.609344

# RBTS Bus 2: a residential load point has 210 customers and a peak of 866.8 kW.
KW_PER_CUSTOMER = 4.1

# What a line counts as where lengths are placeholders: the mean section of RBTS Bus 2, the mean
# overhead line of the RTS, and an assumption for LV.
TYPICAL_KM = {"lv": 0.05, "mv": 0.73, "hv": 52.0}


class Entry(NamedTuple):
    """The failure data of one kind of element."""

    what: str
    repair_h: float
    per_yr: float = 0.0
    per_km_yr: float = 0.0
    transients_per_km_yr: float = 0.0


_RBTS_LINE = Entry("11 kV overhead line", 5, per_km_yr=0.065)
_RBTS_CABLE = Entry("11 kV cable", 30, per_km_yr=0.04)
_RBTS_TRAFO = Entry("distribution transformer, replaced by a spare", 10, per_yr=0.015)
# The thesis's Table 7 misprints this rate as 0.0015; its Annex 11 has 0.015.
_FRENCH_CABLE = Entry("MV cable with synthetic insulation", 15.75, per_km_yr=0.015)

CATALOGUES = {
    "megdiche": {
        "mv_overhead": Entry("MV overhead line of 38 to 93 mm2", 3, 0, 0.045, 0.18),
        "mv_cable": _FRENCH_CABLE,
        "lv_overhead": Entry("LV overhead line", 15, 0, 0.1, 0.4),
        "lv_cable": _FRENCH_CABLE,
        "distribution_trafo": Entry("MV/LV transformer", 6.3, per_yr=0.0052),
        "primary_trafo": Entry("long outages of an HV/MV substation", 1.92, per_yr=0.064),
    },
    "rbts": {
        "mv_overhead": _RBTS_LINE,
        "mv_cable": _RBTS_CABLE,
        "lv_overhead": _RBTS_LINE,
        "lv_cable": _RBTS_CABLE,
        "distribution_trafo": _RBTS_TRAFO,
        "primary_trafo": _RBTS_TRAFO,
    },
    # The straight lines through the RTS's outage rates against length.
    "rts": {
        "hv_overhead": Entry("138 kV overhead line", 10, 0.22, 0.0052 / KM_PER_MILE),
        "ehv_overhead": Entry("230 kV overhead line", 11, 0.29, 0.0034 / KM_PER_MILE),
        "hv_cable": Entry("138 kV cable", 25.5, 0.22, 0.0069 / KM_PER_MILE),
        "hv_trafo": Entry("230/138 kV transformer", 768, per_yr=0.02),
    },
}
DEFAULT_CATALOGUES = ("megdiche", "rts")  # together they cover every kind

# Capacity in MW: mean time to failure and mean repair time, in hours.
RTS_UNITS = {
    12: (2940, 60),
    20: (450, 50),
    50: (1980, 20),
    76: (1960, 40),
    100: (1200, 50),
    155: (960, 40),
    197: (950, 50),
    350: (1150, 100),
    400: (1100, 150),
}
UNIT_SOURCE = "rts.unit"
PER_LINE = ".per_line"

_PAPERS = {
    "megdiche": "Megdiche 2004",
    "rbts": "the RBTS (Allan et al. 1991)",
    "rts": "the IEEE RTS (1979)",
}


def typical_km(kind: str) -> float:
    """The length taken for a kind of line whose own is a placeholder."""
    return TYPICAL_KM[kind.partition("_")[0].removeprefix("e")]


def _citations() -> dict[str, str]:
    cited = {UNIT_SOURCE: f"{_PAPERS['rts']}, the unit nearest in size"}
    for name, entries in CATALOGUES.items():
        for kind, entry in entries.items():
            text = cited[f"{name}.{kind}"] = f"{_PAPERS[name]}, {entry.what}"
            if entry.per_km_yr:
                cited[f"{name}.{kind}{PER_LINE}"] = (
                    f"{text}, taken as {typical_km(kind):g} km long since all lengths are 1 km"
                )
    return cited


CITATIONS = _citations()
