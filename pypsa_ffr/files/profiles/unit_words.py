"""What the words of a header say about the unit of a load."""

import re
from dataclasses import dataclass

from pypsa_ffr.files.tables.header import split_unit, unit_key

SHARES = {"pu": 1.0, "%": 100.0}
POWERS = {"w": 1e6, "kw": 1e3, "mw": 1.0, "gw": 1e-3}  # to one MW
ENERGIES = {f"{power}h": scale for power, scale in POWERS.items()}  # to one MWh
UNITS = SHARES | POWERS | ENERGIES

_STEMS = "load|power|demand|import|avg|mean|total|net|site|active"
# Substitutions, applied in this order, that make each unit a separate word with one spelling.
_SPELLINGS = [
    (r"(?i)(k)ilo[- _]?watts?|(m)ega[- _]?watts?|(g)iga[- _]?watts?", r" \1\2\3w "),
    (r"(?i)watt[- _]?hours?", " wh "),
    (r"([kKMG]W)(?=H(?!rs?\b|ours?\b|s\b)[a-z])", r" \1 "),  # MWHourly
    (r"(?i)([kmg])w[-·⋅*._ ]{0,2}(?:h(?:ours?|rs?|s|eures?)?|stunden?)(?![a-z])", r" \1wh "),
    (r"(?i)([kmg])wh(?!h)", r" \1wh "),
    (r"(kW|(?<![A-Z])[KMG]W)(?![a-z]|HH)", r" \1 "),  # but not BMW
    (rf"(?i)({_STEMS})([kmg]w)(?![a-z])|(?<![a-z])([kmg]w)({_STEMS})", r" \1 \2\3 \4 "),
    (r"(?i)%|pct|pcnt|per[ _]?cent(?!ile)(?:age)?|prozent|pour[ _]?cent(?:age)?", " % "),
    (r"(?<=[a-z])(?=[A-Z][a-zA-Z])", " "),  # camelCase
    (r"(?i)(?<![a-z])(?:p\.u\.?|per[ _-]?unit)(?![a-z])", " pu "),
    (r"(?i)(?<![a-z])(?:perc|pc(?=\W*$))(?![a-z])", " % "),
    (r"/", " per "),
    (r"[^\w%$€£]+|_", " "),
]
_UNIT = re.compile(r"(\b\d+ )?(%|\b(?:pu|[kmg]?wh|[kmg]w|watts?)\b)")
_FOREIGN = re.compile(
    r"\b([kmg]var?h?|var?h?|[kmg]whh|[kmg]ws|twh?|[kmg]j|joules?|(mm)?btu|therms?|amps?|amperes?"
    r"|volts?|current a|per [kmg]wh?|[kmg]wh? (x ?\d+|per (m2|year|yr|a|month)))\b|[$€£]"
)
_SHARE = re.compile(
    r"utili[sz]|\butil\b|loading|occupan|auslastung|factor\b|fraction|\b(share|ratio|frac|level|rate)\b"
    r"|normali[sz]|\bnorm\b|relative|proportion|\bof (capacity|peak|max|rat|nom)|(cpu|gpu) usage"
)
_ENERGY = re.compile(r"energ|volume|arbeit|\bunits\b")
_USE = re.compile(r"consum|consomm|usage|import|verbrauch|verbruik|bezug|quantity")
_POWER = re.compile(r"power|demand|load|leistung|puissance")
_RUNNING = re.compile(r"\bcum|accum|regist|reading|counter|index|total|z(ä|ae)hler")
_PER = re.compile(r"\b[kmg]?wh? (?:\w+ )??per (\d+ ?)?(hh|half ?h\w*|min\w*|h|hrs?|hours?|d|day)\b")


@dataclass(frozen=True)
class Wording:
    """What a header says about the unit of its column."""

    firm: str | None  # a unit in its usual place, at the end or in brackets
    units: frozenset[str]  # units anywhere in the header, other than ratings
    ratings: frozenset[str]  # units after a number, as in "200 MW site"
    hours: float | None  # the time after "per", such as 24 for "kWh/day"
    foreign: bool  # has a unit that cannot be converted to MW, such as kVA
    share: bool  # has a word for a share, such as "utilisation"
    energy: bool  # has a word for an energy, such as "consumption"
    running: bool  # has a word for a running total, such as "reading"


def read_wording(header: str) -> Wording:
    words = header[:1000]
    for pattern, spelling in _SPELLINGS:
        words = re.sub(pattern, spelling, words)
    words = " ".join(words.casefold().split())
    found = [(n, "w" if "watt" in unit else unit) for n, unit in _UNIT.findall(words)]
    hours, last = _hours(words), split_unit(header)[1] or unit_key(header)
    foreign = bool(_FOREIGN.search(words))
    return Wording(
        firm=last if last in UNITS and not ((hours or foreign) and last in ENERGIES) else None,
        units=frozenset(unit for number, unit in found if not number),
        ratings=frozenset(unit for number, unit in found if number),
        hours=hours,
        foreign=foreign,
        share=bool(_SHARE.search(words)),
        energy=bool(_ENERGY.search(words) or (_USE.search(words) and not _POWER.search(words))),
        running=bool(_RUNNING.search(words)),
    )


def _hours(words: str) -> float | None:
    if not (match := _PER.search(words)):
        return None
    length = {"hh": 0.5, "ha": 0.5, "mi": 1 / 60, "d": 24, "da": 24}.get(match[2][:2], 1)
    return int(match[1] or 1) * length or None
