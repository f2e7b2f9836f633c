"""Units of length and of time, as the formats spell them."""

import re
from typing import Any, NamedTuple


class Unit(NamedTuple):
    """A unit's `size` in metres or seconds, its name in OME-Zarr, and its other `spellings`."""

    size: float
    name: str
    spellings: tuple[str, ...] = ()


# Each under its symbol in OME-XML, which is also how a record names it.
LENGTHS = {
    "fm": Unit(1e-15, "femtometer"),
    "pm": Unit(1e-12, "picometer"),
    "Å": Unit(1e-10, "angstrom", ("A", "\N{ANGSTROM SIGN}", "ångström")),
    "nm": Unit(1e-9, "nanometer"),
    "µm": Unit(1e-6, "micrometer", ("um", "\N{GREEK SMALL LETTER MU}m", "micron")),
    "mm": Unit(1e-3, "millimeter"),
    "cm": Unit(1e-2, "centimeter"),
    "dm": Unit(1e-1, "decimeter"),
    "m": Unit(1.0, "meter"),
    "km": Unit(1e3, "kilometer"),
    "in": Unit(0.0254, "inch", ("inches",)),
    "ft": Unit(0.3048, "foot", ("feet",)),
}
TIMES = {
    "fs": Unit(1e-15, "femtosecond"),
    "ps": Unit(1e-12, "picosecond"),
    "ns": Unit(1e-9, "nanosecond"),
    "µs": Unit(1e-6, "microsecond", ("us", "usec", "\N{GREEK SMALL LETTER MU}s")),
    "ms": Unit(1e-3, "millisecond", ("msec",)),
    "s": Unit(1.0, "second", ("sec",)),
    "min": Unit(60.0, "minute"),
    "h": Unit(3600.0, "hour", ("hr",)),
    "d": Unit(86400.0, "day"),
}
_SYMBOLS = {
    spelling: symbol
    for symbol, unit in (LENGTHS | TIMES).items()
    for spelling in (unit.name, *unit.spellings)
}


def symbol_of(unit: Any) -> str | None:
    """Return the symbol of a unit however it is spelled, or else the unit as it came."""
    if unit is None:
        return None
    text = re.sub(r"\\u([0-9A-Fa-f]{4})", lambda code: chr(int(code[1], 16)), str(unit)).strip()
    word = text.lower().replace("metre", "meter")
    known = (_SYMBOLS[form] for form in (text, word, word.removesuffix("s")) if form in _SYMBOLS)
    return text if text in LENGTHS | TIMES else next(known, text)


def converted(size: float, source: Any, target: Any) -> float:
    """Return a length in another unit, or as it is unless both are known."""
    source, target = symbol_of(source), symbol_of(target)
    if source == target or source not in LENGTHS or target not in LENGTHS:
        return size
    return float(f"{size * LENGTHS[source].size / LENGTHS[target].size:.15g}")


def in_seconds(duration: Any, unit: Any) -> float | None:
    """Return a duration in seconds, if it is above zero and its unit is known."""
    symbol = symbol_of(unit)
    if duration is None or symbol not in TIMES or not 0 < float(duration) < float("inf"):
        return None
    return float(f"{float(duration) * TIMES[symbol].size:.15g}")
