"""Numbers and lists as a sentence has them."""

from collections.abc import Sequence
from math import floor, isfinite, log10


def amount(value: float) -> str:
    """Three significant digits: 0.52, 307,000 or 1.52 million."""
    if not isfinite(value):
        return "an unknown amount"
    if abs(value) < 0.005:
        return "0"
    value = round(value, 2 - floor(log10(abs(value))))
    for size, word in ((1e9, " billion"), (1e6, " million")):
        if abs(value) >= size:
            return f"{value / size:,.6g}{word}"
    return f"{value:,.0f}" if abs(value) >= 100 else f"{round(value, 2):g}"


def per_cent(share: float) -> str:
    """Whole, but with two digits below 10 %, and never rounded up to 100 %."""
    value = 100 * share
    digits = 2 if abs(value) < 1 else 1 if abs(value) < 10 or 99.5 <= value < 100 else 0
    return f"{round(value, digits) + 0.0:,.7g} %"


def share(value: float) -> str:
    """A share that the user gave, with all its digits."""
    return f"{100 * value:.6g} %"


def series(words: Sequence[str]) -> str:
    """Such as "a, b and c"."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
