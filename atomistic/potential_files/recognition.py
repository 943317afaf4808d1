"""From one named file to the whole potential, by what is in it and in the files beside it."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from atomistic.potential_files import dynamo, formats, lines, meam, styles
from atomistic.potential_files.labels import listed
from atomistic.potential_files.terms import Term, commands
from atomistic.potential_files.text import PotentialFile, is_number

type _Test = Callable[[PotentialFile], bool]


def terms_of_file(file: PotentialFile, element: str, pair_style: str | None = None) -> list[Term]:
    """The potential of `element`. A `pair_style` must agree with the file, and may add settings."""
    style, settings = lines.single_style(pair_style) if pair_style else (None, ())
    with file.blamed(style):
        if lines.is_script(file):
            return _of_script(file, element)
        if style in dynamo.READS or (style is None and dynamo.header(file)):
            return [dynamo.term(file, element, style)]
        if style is None or style in styles.MEAM:
            if meam.is_parameters(file):
                return [meam.term_of_parameters(file, element)]
            if meam.is_library(file):
                return [meam.term_of_library(file, element)]
        found = formats.recognise(file)
        partial = found is None or found.style in ("snap", "pod")
        if partial and style in (None, "snap", "pod", "mliap"):
            terms = _of_several(file, element)
            if terms is not None:
                return terms
        if found is not None and style in (None, found.style):
            style, settings = found.style, settings or found.settings
        if style == "table" and found is not None and found.style == style:
            return [formats.table_term(settings, file, element)]
        if style is None:
            raise ValueError(formats.why_unrecognised(file))
        if styles.MAPPED.get(style) != 1:
            raise ValueError("it is not in that format" + (f", but {found.style}" if found else ""))
        term = formats.mapped_term(style, settings, [file], element, None)
        if found is not None and not found.entries:
            title = file.text.partition("\n")[0]
            term = replace(term, warnings=formats.unnamed_element(file, element, title))
        return [term]


def _of_script(script: PotentialFile, element: str) -> list[Term]:
    first, *rest = lines.terms_of_lines(script.text, (), element, script.path.parent)
    return [replace(first, files=(script.path, *first.files)), *rest]


def _of_several(file: PotentialFile, element: str) -> list[Term] | None:
    """A machine-learned potential, which has several files and often a second term."""
    beside = file.neighbours()
    if published := _of_scripts_that_name(file, beside, element):
        return published
    roles: dict[str, tuple[_Test, _Test]] = {
        "snap": (_is_format("snap"), formats.is_snap_parameters),
        "pod": (_is_format("pod"), formats.is_pod_coefficients),
    }
    for style, tests in roles.items():
        if any(test(file) for test in tests):
            files = [file if test(file) else _partner(file, beside, test, style) for test in tests]
            term = formats.mapped_term(style, (), files, element, None)
            overlay = (
                f"{file.path.name} is used on its own. If it was published with a ZBL term, give "
                "its pair_style and pair_coeff lines."
            )
            return [replace(term, warnings=(overlay,) * (style == "snap"))]
    return None


def _of_scripts_that_name(
    file: PotentialFile, beside: list[PotentialFile], element: str
) -> list[Term] | None:
    """SNAP is mostly fitted on top of a ZBL repulsion, which only such a script tells of."""
    scripts = [
        script
        for script in beside
        if lines.is_script(script)
        and any(word.endswith(file.path.name) for _, words in script.lines for word in words)
    ]
    found: dict[tuple[str, ...], list[Term]] = {}
    for script in scripts:
        # A script that does more than define the potential is some simulation's input.
        with suppress(ValueError):
            terms = _of_script(script, element)
            if any(file.path in term.files for term in terms):
                meaning = " ".join(commands(terms)).split()
                key = (repr(float(word)) if is_number(word) else word for word in meaning)
                found.setdefault(tuple(key), terms)
    if len(found) > 1:
        names = listed([terms[0].files[0].name for terms in found.values()])
        raise ValueError(f"it is part of the different potentials {names}: name one of those")
    return next(iter(found.values()), None)


def _partner(
    file: PotentialFile, beside: list[PotentialFile], test: _Test, style: str
) -> PotentialFile:
    """The one file of that kind beside it, or the one with the same name."""
    found = [other for other in beside if test(other)]
    found = [other for other in found if _stem(other) == _stem(file)] or found
    if not found:
        raise ValueError(f"{style} needs two files, and the other one does not lie beside it")
    if len(found) > 1:
        raise ValueError(
            f"any of {listed([other.path.name for other in found])} could go with it: name both "
            "files in a pair_coeff line"
        )
    return found[0]


def _stem(file: PotentialFile) -> str:
    name = file.path.name.lower().removesuffix(".gz").removesuffix(".txt")
    return name.replace("coefficients", "").replace("coeff", "").replace("param", "")


def _is_format(style: str) -> _Test:
    def test(file: PotentialFile) -> bool:
        with suppress(ValueError):
            found = formats.recognise(file)
            return found is not None and found.style == style
        return False

    return test
