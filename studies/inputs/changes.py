"""What differs between the case in a folder and the one that should go on in it."""

from collections.abc import Collection

from studies.inputs.keys import all_keys, value_of
from studies.inputs.spelling import written
from studies.schema import Case


def changes(old: Case, new: Case, ignoring: Collection[str] = ()) -> list[str]:
    """`material.contrast was 1.4 and is now 2.0`, for each change that bears on the solution."""
    keys = all_keys(type(new))
    names = [key.name for key in keys if not key.is_table and not key.name.startswith("verdict.")]
    return [
        f"{name} was {written(value_of(old, name))} and is now {written(value_of(new, name))}"
        for name in (names if old.study == new.study else ["study"])
        if name not in ignoring and value_of(old, name) != value_of(new, name)
    ]
