"""Numbers and lists as a sentence has them."""

from collections.abc import Sequence
from math import ceil, floor, isfinite, log10


def amount(value: float, error: float = 0.0) -> str:
    """Up to three significant digits: 0.52, 307,000 or 1.52 million.

    The last digit is in the place of the first digit of `error`, but there is always one.
    """
    if not isfinite(value):
        return "an unknown amount"
    if abs(value) < 0.005:
        return "0"
    value = rounded(value, error)
    for size, word in ((1e9, " billion"), (1e6, " million")):
        if abs(value) >= size:
            return f"{value / size:,.6g}{word}"
    return f"{value:,.0f}" if abs(value) >= 100 else f"{round(value, 2):g}"


def rounded(value: float, error: float = 0.0) -> float:
    """`value` with the digits that `amount` shows."""
    return round(value, -_last_place(value, error)) if value and isfinite(value) else value


def _last_place(value: float, error: float) -> int:
    """The power of ten of the last digit that is shown."""
    first = floor(log10(abs(value)))
    return first if not error < 10.0**first else floor(log10(max(error, 10.0 ** (first - 2))))


def outward(low: float, high: float) -> tuple[float, float]:
    """The ends of an interval, rounded away from each other to the digits that it supports."""
    if not (isfinite(high - low) and high > low):
        return low, high
    unit = 10.0 ** _last_place(max(abs(low), abs(high)), (high - low) / 2)
    finer = unit / 10 if 0 < low < unit else unit  # so that it does not read as zero
    return floor(low / finer + 1e-6) * finer, ceil(high / unit - 1e-6) * unit


def money(value: float, currency: str, error: float = 0.0) -> str:
    """Such as "£720", "-£1.5 million" or "EUR 720"."""
    if not isfinite(value):
        return amount(value)
    text = amount(value, error)
    space = " " * currency[-1:].isalpha()
    return f"{'-' * text.startswith('-')}{currency}{space}{text.removeprefix('-')}"


def per_cent(share: float, error: float = 0.0) -> str:
    """Whole, but with two digits below 10 %, and never rounded up to 100 %. See `amount`."""
    value = 100 * share
    value = rounded(value, 100 * error) if error else value
    digits = 2 if abs(value) < 1 else 1 if abs(value) < 10 or 99.5 <= value < 100 else 0
    return f"{round(value, digits) + 0.0:,.7g} %"


def share(value: float) -> str:
    """A share that the user gave, with all its digits."""
    return f"{100 * value:.6g} %"


def series(words: Sequence[str]) -> str:
    """Such as "a, b and c"."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
