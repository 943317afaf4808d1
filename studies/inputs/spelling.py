"""The many ways to write one name or value, and the nearest name to a wrong one."""

import json
import re
from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any

from studies.inputs.keys import Key

DECIMAL_COMMA = "Write numbers with a decimal point, and without commas or thousands separators."

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_TRUTH = {"true": True, "false": False}


def canonical_key(name: str) -> str:
    """`Half-Width` is `half_width`."""
    return re.sub(r"[\s-]+", "_", name.strip().lower())


def canonical_value(value: Any, key: Key) -> Any:
    """`value` in the type of its key, if it has only one meaning there; otherwise as it is."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, str) and key.kind is not str:
        word = value.strip().lower().replace("\N{MINUS SIGN}", "-")
        if key.kind is bool:
            return _TRUTH.get(word, value)
        if word in key.choices:
            return word
        if key.kind in (int, float) and _NUMBER.fullmatch(word):
            value = float(word)
    if key.kind is int and isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return int(value)
    return value


def suggestion(name: str, known: Iterable[str]) -> str:
    """` Did you mean X?`, or nothing. A key is also recognised in the wrong table."""
    known = list(known)
    leaf = name.rpartition(".")[2]
    leaves = {option.rpartition(".")[2]: option for option in known}
    nearest = (
        [option for option in known if option.rpartition(".")[2] == leaf]
        or get_close_matches(name, known, n=1, cutoff=0.8)
        or [leaves[match] for match in get_close_matches(leaf, leaves, n=1)]
    )
    return f" Did you mean {' or '.join(nearest)}?" if nearest else ""


def written(value: Any) -> str:
    """A value for a message, as it would stand in a case file."""
    if isinstance(value, str | bool):
        text = json.dumps(value, ensure_ascii=False)
    else:
        text = "nothing" if value is None else str(value)
    return text if len(text) <= 60 else f"{text[:57]}..."
