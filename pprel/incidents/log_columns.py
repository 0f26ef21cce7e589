"""The columns of an outage log, and the English and French headers that they go by."""

from collections.abc import Iterable, Mapping

from pprel.core.options import spelt_header
from pprel.errors import InputError
from pprel.io.names import given_header, words
from pprel.io.table import quote

LABELS = ("feeder", "element", "asset_class", "cause", "voltage")
FLAGS = ("sustained", "transient")
UNITS_H = {"s": 1 / 3600, "min": 1 / 60, "h": 1.0, "d": 24.0}
_UNIT_WORDS = {
    word: spellings.split()[0]
    for spellings in (
        "s sec secs seconds secondes",
        "min mn mins minutes",
        "h hr hrs hours heures",
        "d days j jours",
    )
    for word in spellings.split()
}
# Headers are compared without accents, punctuation or small words. A field's own name comes first.
_HEADERS = {
    "incident": "incident id, incident no, incident number, event, event id, outage id, id, "
    "numero, numero incident, n incident, no incident, num incident, id incident, evenement",
    "start": "start date, start datetime, start date time, started, begin, outage start, "
    "interruption start, time off, date off, debut, date debut, date heure debut, debut coupure, "
    "debut incident, date, datetime, date time, timestamp, date heure, date incident",
    "start_time": "time, heure, heure debut",
    "end": "end date, end datetime, end date time, ended, outage end, interruption end, restored, "
    "restored at, restoration, time on, date on, fin, date fin, date heure fin, fin coupure, "
    "fin incident, retablissement, date retablissement",
    "end_time": "restore time, time restored, heure fin, heure retablissement",
    "duration": "outage duration, interruption duration, duree, duree coupure, temps coupure",
    "customers": "customers affected, affected customers, customers interrupted, customers cut, "
    "customers out, customer count, number customers, n customers, no customers, ci, clients, "
    "clients coupes, nb clients, nombre clients, nb clients coupes, nombre clients coupes, "
    "clients affectes, clients impactes, usagers, abonnes",
    "feeder": "feeder id, feeder name, circuit, circuit id, depart, depart hta, nom depart",
    "element": "asset, asset id, equipment, component, ouvrage, equipement",
    "asset_class": "asset type, equipment type, component type, type ouvrage, classe ouvrage, "
    "type equipement, siege",
    "cause": "outage cause, cause code, reason, origine, cause incident",
    "voltage": "voltage level, voltage kv, tension, tension kv, niveau tension",
    "power_kva": "kva, power cut kva, puissance kva, puissance coupee kva",
    "substations": "substations cut, postes, postes coupes, nb postes, nombre postes",
    "repair_h": "repair hours, repair time h, reparation h, duree reparation h",
    "sustained": "coupure longue",
    "transient": "fugitif",
}
_SMALL_WORDS = {"of", "the", "in", "and", "de", "du", "des", "la", "l", "en", "et"}


def _key(header: str) -> str:
    return "".join(word for word in words(header) if word not in _SMALL_WORDS)


_FIELDS = {
    _key(header): field
    for field, headers in _HEADERS.items()
    for header in (field, *headers.split(","))
}
_DURATIONS = {
    key + word: unit
    for key, field in _FIELDS.items()
    if field == "duration"
    for word, unit in _UNIT_WORDS.items()
}
_FIELDS |= dict.fromkeys(_DURATIONS, "duration")


def field_of(header: str) -> str | None:
    """The field that a header is a common name for."""
    return _FIELDS.get(_key(header))


def unit_of(header: str) -> str | None:
    """The unit of time that a header such as `Durée (min)` ends with."""
    parts = words(header)
    return _DURATIONS.get(_key(header)) or (_UNIT_WORDS.get(parts[-1]) if parts else None)


def match_columns(source: str, headers: Iterable[str], given: Mapping[str, str]) -> dict[str, str]:
    """Each field's header: as given, or else as recognised."""
    headers = list(headers)
    found = {}
    for field, header in given.items():
        if field not in _HEADERS:
            raise InputError(f"A log has no field {quote(field)}. Choose from {list(_HEADERS)}.")
        found[field] = given_header(source, header, headers)
    free = [header for header in headers if header not in found.values()]
    for field in (field for field in _HEADERS if field not in given):
        fits = [header for header in free if field_of(header) == field]
        fits = [header for header in fits if _key(header) == _key(field)] or fits
        if len(fits) > 1:
            raise InputError(f"{source}: {fits} may each be the {field}. {remedy(field)}")
        if fits:
            found[field] = fits[0]
    if "start" not in found and "start_time" in found:
        found["start"] = found.pop("start_time")
    if "start" not in found:
        raise InputError(f"{source} has no start among its columns {headers}. {remedy('start')}")
    return found


def remedy(field: str) -> str:
    """How to name a field's column."""
    return f"Name its column with {spelt_header(field)}."
