"""What a client calls the way in which a site responds."""

from pypsa_ffr.dynamics import Governor
from pypsa_ffr.dynamics.catalogue import find_kind
from pypsa_ffr.value.cases import Case, Inputs
from pypsa_ffr.value.words import series

_ACRONYMS = {"ercot", "ffr", "fcr-d", "fcr-n"}


def product_of(case: Case, inputs: Inputs) -> str:
    """Such as "Dynamic Containment", "Nordic FFR in 1.3 s" or, for a ramp, "2 s response"."""
    kinds, is_timed = kinds_of(case.response_kind, inputs)
    if not any(kinds):
        return f"{case.response_time:g} s response"
    return series([*map(proper_name, kinds)]) + f" in {case.response_time:g} s" * is_timed


def kinds_of(kind: str | None, inputs: Inputs) -> tuple[list[str], bool]:
    """The sites' kinds for a value of `response_kind`, and whether a time applies; "" is a ramp."""
    for product in inputs.products:
        if product.kind == kind:
            return [product.label], product.is_timed
    subject = inputs.subject
    return ([""], True) if subject is None else (subject.site_kinds, subject.timed)


def proper_name(kind: str) -> str:
    """A built-in product as its operator writes it; any other kind as it is."""
    if (found := find_kind(kind, None)) is None or isinstance(found[1], Governor):
        return kind or "a ramp"
    words = found[0].split()
    return " ".join(word.upper() if word in _ACRONYMS else word.capitalize() for word in words)
