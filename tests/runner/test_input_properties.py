"""Whatever is written, the outcome is a valid case or an `InputError`."""

import contextlib
import math
from pathlib import Path

from hypothesis import given
from hypothesis import strategies as st

from studies import InputError, load_case
from studies.general.case import SpecimenCase
from studies.runner import catalogue
from studies.runner.inputs.changes import compare
from studies.runner.inputs.commented import commented_toml
from studies.runner.inputs.keys import all_keys, value_of
from studies.runner.inputs.overrides import parse_settings
from studies.runner.inputs.spelling import inline

SQUARE = {"box": [[0, 0], [20, 20]]}
#: What a study of the user's own specimen cannot do without.
LEAST = {
    "specimen": {"outline": SQUARE},
    "loads": [{"region": SQUARE, "strain": [[0, 0], [0, 1]]}],
    "loading": {"path": [0, 1]},
}


def least(study):
    general = issubclass(catalogue.schema(study), SpecimenCase)
    return {"study": study} | (LEAST if general else {})


keys = st.sampled_from(
    [
        (study, key.name)
        for study in catalogue.STUDIES
        for key in all_keys(catalogue.schema(study))
        if not key.is_table and key.name != "study"
    ]
)
numbers = st.integers(0, 300) | st.floats(0, 2) | st.integers() | st.floats()
anything = st.recursive(
    numbers | st.booleans() | st.text() | st.dates() | st.none(),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(), inner, max_size=2),
    max_leaves=3,
)
files = st.sampled_from([path.read_bytes() for path in catalogue.bundled_cases().values()])


def outcome(case, overrides=None):
    try:
        return load_case(case, overrides)
    except InputError as error:
        return str(error)


@given(keys, numbers | anything)
def test_a_value_is_kept_exactly_or_refused_by_its_key(key, value):
    study, name = key
    case = outcome(least(study), {name: value})
    if isinstance(case, str):
        assert name in case or "must be" in case
    elif isinstance(value, int | float):
        kept = value_of(case, name)
        assert math.isfinite(kept)
        assert kept == type(kept)(value)
        assert math.isclose(kept, value)
        assert isinstance(kept, bool) == isinstance(value, bool)


@given(keys, numbers | st.text())
def test_an_accepted_case_survives_its_file_and_differs_only_where_set(key, value):
    study, name = key
    with contextlib.suppress(InputError):
        case = load_case(least(study), {name: value})
        Path("case.toml").write_text(commented_toml(case), encoding="utf-8")
        assert outcome("case.toml") == case
        default = load_case(least(study))
        assert all(change.startswith(name) for change in compare(default, case).refused)


@given(keys, numbers)
def test_set_means_what_the_file_means(key, value):
    study, name = key
    tables = {key: item for key, item in least(study).items() if key != name.partition(".")[0]}
    lines = [f"{key} = {inline(item)}\n" for key, item in tables.items()]
    Path("case.toml").write_text(f"{''.join(lines)}{name} = {value!r}\n")
    assert outcome(tables, parse_settings([f"{name}={value!r}"])) == outcome("case.toml")


@given(
    files, st.integers(0, 400), st.integers(0, 8), st.binary(max_size=8) | st.text().map(str.encode)
)
def test_a_corrupted_file_is_a_case_or_a_message(content, position, length, noise):
    Path("case.toml").write_bytes(content[:position] + noise + content[position + length :])
    result = outcome("case.toml")
    assert result.strip() if isinstance(result, str) else load_case(result) == result
