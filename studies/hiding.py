"""Notice when a file of the user's hides one of our packages, whose names are common ones.

This module imports none of them.
"""

import sys
from importlib.util import find_spec
from pathlib import Path

PACKAGES = ("solvers", "specimen", "atomistic", "lattice", "continuum", "qc", "calibration")


def hidden() -> str | None:
    """What hides them and what to do about it, if anything does."""
    home, sentences = Path(__file__).resolve().parents[1], []
    for name in PACKAGES:
        try:
            found = find_spec(name)
        except ValueError:  # a module that was put in place by hand has no origin to compare
            continue
        if found is None:
            continue
        place = Path(next(iter(found.submodule_search_locations or []), str(found.origin)))
        if place.resolve() != home / name:
            sentences.append(
                f'{place} hides the package "{name}" of scalebridge, since Python finds it '
                f"first. Rename it, such as to my_{place.name}, or work in another "
                "folder."
            )
    return "\n".join(sentences) or None


def refuse_hidden(*, command: bool = False) -> None:
    """Raise an `ImportError` if one is hidden. A `command` ends with the status of bad input."""
    if not (message := hidden()):
        return
    # `python -m` imports a package before it names the program.
    if command or (sys.argv[:1] == ["-m"] and "scalebridge" in sys.orig_argv):
        print(f"error: {message}", file=sys.stderr)
        raise SystemExit(2)
    raise ImportError(message) from None
