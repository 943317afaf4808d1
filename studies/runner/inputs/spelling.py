"""The many ways to write one name or value, and the nearest name to a wrong one."""

import json
import os
import re
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import Any

from studies.runner.inputs.keys import choices, options

DECIMAL_COMMA = "Write numbers with a decimal point, and without commas or thousands separators."

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
THOUSANDS = re.compile(r"[1-9]\d{0,2}\.000")
_TRUTH = {"true": True, "false": False}


class _OnesOrThousands(float):
    """`2.000`, which is two in TOML and two thousand to much of the world."""


def read_float(text: str) -> float:
    """`float`, for a number that a person wrote."""
    return _OnesOrThousands(text) if THOUSANDS.fullmatch(text) else float(text)


def canonical_key(name: str) -> str:
    """`Half-Width` is `half_width`."""
    return re.sub(r"[\s-]+", "_", name.strip().lower())


def canonical_value(value: Any, annotation: Any) -> Any:
    """`value` in the type of its key, if it has only one meaning there; otherwise as it is."""
    kinds = options(annotation)
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if isinstance(value, str):
        word = value.strip().lower().replace("\N{MINUS SIGN}", "-")
        for choice in (choice for kind in kinds for choice in choices(kind)):
            if canonical_key(str(choice)) == canonical_key(word):
                return choice
        if str in kinds:
            return value
        if bool in kinds and word in _TRUTH:
            return _TRUTH[word]
        if (int in kinds or float in kinds) and _NUMBER.fullmatch(word):
            value = read_float(word)
    if isinstance(value, _OnesOrThousands):
        # As text it is refused, and shown as it was written.
        return float(value) if float in kinds else f"{value:.3f}"
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) < 2**53
    return int(value) if is_whole and int in kinds and float not in kinds else value


def suggestion(name: str, known: Iterable[str]) -> str:
    """` Did you mean X?`, or nothing. A key is also recognised in the wrong table."""
    known = list(known)
    table, _, leaf = name.rpartition(".")
    leaves = {option.rpartition(".")[2]: option for option in known}
    # Only the last parts are compared: a long table name would make any two of its keys alike.
    beside = {k.rpartition(".")[2]: k for k in known if k.rpartition(".")[0] == table}
    nearest = (
        [option for option in known if option.rpartition(".")[2] == leaf]
        or [beside[match] for match in get_close_matches(leaf, beside, n=1)]
        or [option for key, option in beside.items() if leaf and key.startswith(leaf)]
        or [leaves[match] for match in get_close_matches(leaf, leaves, n=1)]
    )
    return f" Did you mean {' or '.join(nearest)}?" if nearest else ""


def close_name(name: str, known: Iterable[str]) -> str | None:
    """The nearest of names that are the user's own text, if one is near."""
    folded = {option.casefold(): option for option in known}
    return next((folded[match] for match in get_close_matches(name.casefold(), folded, n=1)), None)


def written(value: Any) -> str:
    """A value for a message, as it would stand in a case file, and cut short if it is long."""
    text = inline(value)
    return text if len(text) <= 100 else f"{text[:48]}...{text[-49:]}"


def inline(value: Any) -> str:
    """A value as TOML on one line."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key} = {inline(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(inline, value))}]"
    if isinstance(value, str | bool):
        return json.dumps(value, ensure_ascii=False)
    return "nothing" if value is None else str(value)
