"""Numbers and truth values, as people spell them."""

import math
import re
import unicodedata

from pypsa_ffr.files.tables.header import Cell

_MISSING = {"", "-", "–", "—", "na", "n/a", "#n/a", "nan", "<na>", "null", "none"}
_TRUTH = {
    "true t yes y on x ✓ wahr vrai verdadero vero ja oui sí si safe secure stable pass ok": True,
    "false f no n off falsch faux falso nein non unsafe insecure unstable fail": False,
}
TRUTH = {word: value for words, value in _TRUTH.items() for word in words.split()}
TRUTH |= {
    f"{digit}{zeros}": bool(digit) for digit in (0, 1) for zeros in ("", ".0", ",0", ".00", ",00")
}

_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?=\{mark}?\d)(?:[1-9]\d{{0,2}}(?:[{groups}\s'’]\d{{3}})+|\d*)"
        rf"(?:\{mark}\d*)?(?:[eE][-+]?\d+)?"
    )
    for mark, groups in ((".", ","), (",", "."))
}


def is_missing(cell: Cell) -> bool:
    """Whether a cell is empty, or says that there is no value."""
    return str(cell).casefold() in _MISSING


def readings(cell: Cell) -> dict[str, float]:
    """The cell's value under each decimal mark that fits it, less any % sign.

    '0,5' has one reading, '1,234' has two that differ, and a word has none.
    """
    if not isinstance(cell, str):
        return dict.fromkeys(_NUMBER, cell)
    text = cell.removeprefix("'").removesuffix("%").strip().replace("−", "-")
    text = re.sub("[０-９．－]", lambda wide: unicodedata.normalize("NFKC", wide[0]), text)
    values = {
        mark: float(re.sub(rf"[^-+\deE{mark}]", "", text).replace(",", "."))
        for mark, pattern in _NUMBER.items()
        if pattern.fullmatch(text)
    }
    return {mark: value for mark, value in values.items() if math.isfinite(value)}
