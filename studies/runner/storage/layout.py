"""The names in a results folder."""

import os
import re
from pathlib import Path

CASE = "case.toml"
SUMMARY = "summary.json"
CALIBRATION = "calibration.json"
INPUTS = "inputs.json"
PREVIEW = "preview.html"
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
