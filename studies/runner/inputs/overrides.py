"""The `table.key=value` arguments of `--set` and `--vary`."""

import tomllib
from collections.abc import Iterable
from typing import Any

from solvers.errors import InputError
from studies.runner.inputs.spelling import read_float


def parse_settings(arguments: Iterable[str]) -> dict[str, Any]:
    """The value of each key. The last one given counts."""
    pairs = (_split(argument, "--set", "value") for argument in arguments)
    return {key: _value(text) for key, text in pairs}


def parse_variations(arguments: Iterable[str]) -> dict[str, list[Any]]:
    """The values that each key takes."""
    variations = {}
    for argument in arguments:
        key, text = _split(argument, "--vary", "a,b,c")
        if key in variations:
            raise InputError(f"--vary {key} is given twice: list all its values in one")
        # As one TOML array if it is one, so that a value may be a list or hold a comma itself.
        whole = _value(f"[{text}]")
        variations[key] = whole if isinstance(whole, list) else list(map(_value, text.split(",")))
    return variations


def _split(argument: str, option: str, placeholder: str) -> tuple[str, str]:
    key, _, text = argument.partition("=")
    if not key.strip() or not text.strip():
        raise InputError(f"{option} {argument!r} must have the form table.key={placeholder}")
    return key.strip(), text


def _value(text: str) -> Any:
    """A TOML value, or else the text itself: shells take the quotes away."""
    try:
        parsed = tomllib.loads(f"value = {text}", parse_float=read_float)
    except (ValueError, RecursionError):
        return text.strip()
    return parsed["value"] if len(parsed) == 1 else text
