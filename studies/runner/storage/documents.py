"""The JSON files. Each starts with the version of its format."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, NonNegativeInt, ValidationError

from solvers.errors import InputError
from solvers.findings import Finding
from studies.runner import formats
from studies.runner.inputs import migration
from studies.runner.schema import Case
from studies.runner.storage import layout
from studies.runner.study import Figure

type Document = dict[str, Any]


class _Entry(BaseModel):
    status: Literal["complete", "interrupted", "failed"]
    steps: NonNegativeInt
    seconds: float
    warnings: list[Finding]


class _Summary(BaseModel):
    """What every reader of summary.json relies on."""

    case: Document
    models: dict[str, _Entry]
    skipped: dict[str, str]


def plain(value: Any) -> Any:
    """`value` in the types of strict JSON, which has no arrays, NaN or infinity."""
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def as_text(content: Mapping[str, Any]) -> str:
    return json.dumps({"format": formats.FORMAT, **plain(content)}, indent=2) + "\n"


def with_case(case: Case) -> Document:
    """The keys under which a document holds a case."""
    tables = case.model_dump(mode="json", exclude_none=True)
    return {"case": tables, "case_format": formats.CASE_FORMAT}


def read(path: Path, *required: str) -> Document:
    try:
        document = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    except ValueError as error:
        raise InputError(f"{path} is damaged: {error}") from error
    if not isinstance(document, dict) or "format" not in document:
        raise InputError(f"{path} was not written by scalebridge: it has no format")
    formats.check(document["format"], path)
    if missing := [key for key in required if key not in document]:
        raise InputError(f"{path} is damaged: it has no {missing[0]}")
    if isinstance(document.get("case"), dict):
        migration.upgrade(document["case"], document.get("case_format", 1), path)
    return document


def read_summary(folder: Path) -> Document:
    summary = read(folder / layout.SUMMARY)
    try:
        _Summary.model_validate(summary)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"]))
        raise InputError(f"{folder / layout.SUMMARY} is damaged: {place}: {first['msg']}") from None
    return summary


def read_calibration(folder: Path) -> Document:
    constants = read(folder / layout.CALIBRATION)
    del constants["format"]
    return constants


def read_inputs(folder: Path) -> Document:
    """What a study has kept of the user's files; nothing if it keeps none."""
    return read(folder / layout.INPUTS) if layout.holds(folder, layout.INPUTS) else {}


def read_figures(folder: Path) -> dict[str, Figure]:
    index = folder / layout.FIGURES / layout.CAPTIONS
    document = read(index, "captions") if index.exists() else {"captions": {}}
    figures = (Figure(index.with_name(name), text) for name, text in document["captions"].items())
    renamed = document.get("renamed", {})
    return {
        renamed.get(figure.path.stem, figure.path.stem): figure
        for figure in figures
        if figure.path.exists()
    }
