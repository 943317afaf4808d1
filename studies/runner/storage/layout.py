"""The names in a results folder, and the version of all that is stored under them."""

import os
import re
from pathlib import Path
from typing import Any

from solvers.errors import InputError

#: Raise this when a stored file changes meaning, and keep reading every earlier version.
FORMAT = 1
#: The same for the keys of a case, which `migration` brings up to date.
CASE_FORMAT = 2

CASE = "case.toml"
SUMMARY = "summary.json"
CALIBRATION = "calibration.json"
REPORT = "report.html"
FIGURES = "figures"
CAPTIONS = "captions.json"
LOCK = ".lock"
LEDGER = ".scalebridge-files"

# In the folder of a model.
HISTORY = "history.csv"
SERIES = "fields.pvd"
FRAMES = "frames"
PROFILES = "profiles"
CHECKPOINT = "checkpoint.npz"
TRACEBACK = "traceback.txt"

# In the folder of a sweep.
SWEEP = "sweep.json"
SWEEP_TABLE = "sweep.csv"
SWEEP_CASES = "cases"


def resolve(path: str | os.PathLike[str]) -> Path:
    """A user's path, safe from a later change of directory."""
    return Path(os.path.expanduser(path)).absolute()


def holds(folder: Path, name: str) -> bool:
    return os.path.isfile(folder / name)


def frame_path(model_folder: Path, step: int) -> Path:
    return model_folder / FRAMES / f"{step:06d}.vtu"


def profile_path(model_folder: Path, step: int) -> Path:
    return model_folder / PROFILES / f"{step:06d}.npz"


def by_step(folder: Path) -> list[tuple[int, Path]]:
    """The frames or profiles in a folder, in order."""
    ending = {FRAMES: "vtu", PROFILES: "npz"}[folder.name]
    numbered = re.compile(rf"([0-9]{{6}}|[1-9][0-9]{{6,}})\.{ending}").fullmatch
    return sorted((int(path.stem), path) for path in folder.glob("*") if numbered(path.name))


def check_format(version: Any, source: object, latest: int = FORMAT) -> None:
    """Refuse what a later release wrote, rather than misread it."""
    if type(version) is not int or version < 1:
        raise InputError(f"{source} has format = {version!r}; this release writes {latest}")
    if version > latest:
        raise InputError(
            f"{source} has format {version}, from a newer scalebridge. This one reads formats "
            f"up to {latest}: upgrade it"
        )
