"""Check nested tables against their study's schema."""

from collections.abc import Mapping
from typing import Any, get_origin

from pydantic import ValidationError

from solvers.errors import InputError
from studies.runner import catalogue
from studies.runner.inputs.keys import inner, options
from studies.runner.inputs.mistakes import explain
from studies.runner.inputs.spelling import canonical_value, suggestion, written
from studies.runner.schema import Case


def validate(tables: Mapping[str, Any]) -> Case:
    """The case that `tables` describe, or an `InputError` that lists all their mistakes."""
    schema = catalogue.schema(_study_name(tables))
    canonical = _canonical(tables, schema)
    try:
        # Strictly, or `steps = true` would run one step.
        case = schema.model_validate(canonical, strict=True)
    except ValidationError as error:
        raise InputError("\n".join(explain(error.errors(), canonical, schema))) from None
    for name in case.verdict.quantities:
        known = [quantity.key for quantity in catalogue.comparison(case.study).quantities]
        if name not in known:
            raise InputError(
                f'verdict.quantities names "{name}", which the {case.study} study does not '
                f"compare. It has {', '.join(known)}."
            )
    return case


def _study_name(tables: Mapping[str, Any]) -> str:
    name = str(tables.get("study")).strip().lower()
    if "study" in tables and catalogue.has(name):
        return name
    allowed = " or ".join(f'"{known}"' for known in catalogue.names())
    if "study" not in tables:
        typo = suggestion("study", tables).replace("Did you mean", "Is it misspelt as")
        raise InputError(f"the case names no study: its first key must be study = {allowed}.{typo}")
    own = f" A study of your own needs its file in --study-file or {catalogue.FILES_VARIABLE}."
    raise InputError(
        f"study = {written(tables['study'])} is not allowed: it must be {allowed}."
        + (suggestion(name, catalogue.names()) or own)
    )


def _canonical(value: Any, annotation: Any) -> Any:
    """`value` and all that it holds, in the types that the schema wants."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {name: _canonical(item, inner(annotation, name)) for name, item in value.items()}
    for sequence in {list, tuple} & set(map(get_origin, options(annotation))):
        if isinstance(value, list | tuple):
            return sequence(_canonical(item, inner(annotation, 0)) for item in value)
    return canonical_value(value, annotation)
