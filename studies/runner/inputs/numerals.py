"""Numbers as programs and spreadsheets print them."""

import math
import re
from functools import cache
from typing import Literal

type DecimalMark = Literal[".", ","]

# Typographic minus signs and spaces, and the full-width signs of East Asian keyboards.
_PLAIN = str.maketrans(
    "\u2212\u2013\u2010\u2011\uff0d\uff0b\uff0e\u00a0\u202f\u2009\u2019", "-----+.   '"
)


def read_number(text: str, mark: DecimalMark = ".") -> float:
    """The value of `-1.5e3`, `1.5D+03`, `1,500.0`, `(1.5)` or `1.5-`. Anything else is NaN."""
    text = text.translate(_PLAIN).strip()
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1]}"
    elif text.endswith("-"):
        text = f"-{text[:-1]}"
    parts = _pattern(mark).fullmatch(text)
    if not parts:
        return math.nan
    whole = re.sub(r"\D", "", parts["whole"])
    exponent = parts["exponent"] or parts["bare"] or 0
    value = float(f"{parts['sign']}{whole}.{parts['fraction'] or ''}e{exponent}")
    return value if math.isfinite(value) else math.nan


@cache
def _pattern(mark: DecimalMark) -> re.Pattern[str]:
    other = "," if mark == "." else "."
    # One group alone, as in 1,500, could as well be a fraction written with the other mark.
    grouped = rf"[1-9]\d{{0,2}}(?:(?:[ ']\d{{3}})+|(?:[{other}]\d{{3}})+(?=[{mark}]))"
    return re.compile(
        rf"(?P<sign>[+-]?)(?=[{mark}]?\d)"
        rf"(?P<whole>{grouped}|[1-9]\d{{0,2}}(?:[{other}]\d{{3}}){{2,}}|\d*)"
        # A comma at the end separates.
        rf"(?:[{mark}](?P<fraction>\d*)(?<!,))?"
        # Fortran writes D for E, and neither if the exponent has three digits.
        rf"(?:[ed](?P<exponent>[+-]?\d+)|(?(fraction)(?P<bare>[+-][1-3]\d\d)))?",
        re.IGNORECASE,
    )
