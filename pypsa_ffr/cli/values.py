"""The kinds of value that options take."""

from argparse import ArgumentTypeError
from collections.abc import Callable
from math import isfinite


def number(text: str) -> float:
    try:
        if isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise ArgumentTypeError(f"{text!r} is not a finite number; write it like 0.8")


def positive(text: str) -> float:
    if (value := number(text)) <= 0:
        raise ArgumentTypeError(f"{text} is too small; use a number above 0")
    return value


def count(text: str) -> int:
    if not positive(text).is_integer():
        raise ArgumentTypeError(f"{text} is a fraction; use a whole number")
    return int(float(text))


def share(text: str) -> float:
    """'0.3' or '30%'."""
    value = number(text[:-1]) / 100 if text.endswith("%") else number(text)
    if not 0 <= value <= 1:
        raise ArgumentTypeError(f"{text} is out of range; use 0 to 1, such as 0.3 or 30%")
    return value


def limit(text: str) -> float | None:
    """A number, or 'none' to lift a limit."""
    return None if text.casefold() == "none" else number(text)


def pair(text: str) -> tuple[str, str]:
    """KEY=VALUE. The quotes of a value copied from a message are dropped."""
    name, equals, value = text.partition("=")
    if not equals:
        raise ArgumentTypeError(f"{text!r} has no value; write KEY=VALUE, such as sheet=Data")
    return name.strip().replace("-", "_"), value.strip("'\"")


def several(kind: Callable[[str], object]) -> Callable[[str], list]:
    """Values separated by commas."""
    return lambda text: [kind(part.strip()) for part in text.split(",") if part.strip()]
