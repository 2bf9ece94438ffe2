"""Headers that name the parts of a day: a column of them, or a column for each."""

import re
from collections.abc import Sequence

HOURS = re.compile(
    r"(hours?|hr|h|he|hb|stunde|heure|hora|uur)(of\w+|end\w*|begin\w*|start\w*|no|utc|local)?"
)
PERIODS = re.compile(
    r"(settlement|sett|trading|time|delivery)?"
    r"(periode?|interval|slot|step|halfhour|quarter|quarterhour|block)(no|number|id|ofday)?"
    r"|sp|hh|isp|ptu|mtu|qh|p|t|time|snapshot"
)
"""`HOURS` and `PERIODS` match a name without its case, spaces and punctuation."""

_LEAST = 12  # the fewest columns that can make a day
_TIME = r"\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?|\d\d? ?[ap]m"
_CLOCK = re.compile(rf"(\D*?)({_TIME})(?:\s*(?:-|–|to)\s*(?:{_TIME}))?(\D*)", re.IGNORECASE)
_COUNT = re.compile(r"(\D*)(\d{1,3})(?:\.0)?(\D*)")
_UNIT = re.compile(r"[kmg]wh?|pct|pu$")


def slot_columns(header: Sequence[object]) -> tuple[dict[str, str], str]:
    """Find a run of columns that covers a day, such as "HH 1" to "HH 48".

    Returns the time of day or the number in each of their names, by name, and the words that the
    names share. Both are empty unless there is exactly one such run.
    """
    for pattern in (_CLOCK, _COUNT) if len(header) >= _LEAST else ():
        runs: dict[str, dict[str, str]] = {}
        for name in map(str, header):
            if match := pattern.fullmatch(name):
                runs.setdefault(f"{match[1]} {match[3]}".strip(), {})[name] = match[2]
        days = [w for w, run in runs.items() if len(run) >= _LEAST and _is_day(pattern, w, run)]
        if len(days) == 1:
            return runs[days[0]], days[0]
    return {}, ""


def bare_name(words: str) -> str:
    """A name as `HOURS` and `PERIODS` match it."""
    return _UNIT.sub("", re.sub(r"[\W_]+", "", words.casefold()))


def _is_day(pattern: re.Pattern[str], words: str, run: dict[str, str]) -> bool:
    if pattern is _CLOCK:
        return True
    numbers, name = list(map(int, run.values())), bare_name(words)
    counts = numbers[0] <= 1 and numbers == list(range(numbers[0], numbers[0] + len(numbers)))
    return (
        counts
        and len(run) > 22
        and bool(not name or HOURS.fullmatch(name) or PERIODS.fullmatch(name))
    )
