"""Store what is made for people to read: the report, the figures, the copy of the case.

Nothing is read back from these by name, so where a file of the user's has that name, ours takes
the next one: report-2.html.
"""

import contextlib
import re
import tempfile
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import count
from pathlib import Path

from studies.runner.storage import documents, layout
from studies.runner.storage.files import writing
from studies.runner.storage.ledger import Ledger
from studies.runner.storage.recognition import open_ledger
from studies.runner.study import Figure


def publish(folder: Path, name: str, content: str) -> None:
    """Write a file of a results folder under `name`, or beside the user's file of that name."""
    publish_in(open_ledger(folder), name, content)


def publish_in(ledger: Ledger, name: str, content: str | bytes) -> Path:
    """The same with a record that is open already. Returns the file."""
    wanted = ledger.folder / name
    path = wanted.with_stem(_free_stem(ledger, [wanted]))
    ledger.write(path, content)
    ledger.remove(*(earlier for earlier in published(ledger, name) if earlier != path))
    return path


def published(ledger: Ledger, name: str) -> list[Path]:
    """Our files that were published as `name`."""
    wanted = ledger.folder / name
    return [
        path
        for path in ledger.files
        if path.with_stem(re.sub(r"-[0-9]+$", "", path.stem)) == wanted and ledger.owns(path)
    ]


def previews(ledger: Ledger) -> list[Path]:
    """Our files of a preview, which the next one replaces, and so does a run."""
    start = Path(layout.PREVIEW).stem
    ours = (path for path in ledger.files if path.parent == ledger.folder and ledger.owns(path))
    return [path for path in ours if path.name.startswith(start)]


def staging_folder() -> tempfile.TemporaryDirectory[str]:
    """An empty folder to plot into."""
    with writing(Path(tempfile.gettempdir())):
        return tempfile.TemporaryDirectory(prefix="scalebridge-figures-")


@contextlib.contextmanager
def staged_figures(folder: Path) -> Iterator[tuple[Path, list[Figure]]]:
    """An empty folder to plot into, and a list for the figures that are to be shown.

    In the end all files in that folder, whatever wrote them, replace our earlier figures.
    """
    ledger = open_ledger(folder)
    ledger.require_room([folder / layout.FIGURES / layout.CAPTIONS])
    figures: list[Figure] = []
    with staging_folder() as staging:
        yield Path(staging), figures
        _replace_figures(ledger, Path(staging), figures)


def _replace_figures(ledger: Ledger, staging: Path, figures: Sequence[Figure]) -> None:
    destination = ledger.folder / layout.FIGURES
    formats = defaultdict(list)
    for path in sorted(filter(Path.is_file, staging.iterdir())):
        formats[path.stem].append(path)
    stems: dict[str, str] = {}
    written = [destination / layout.CAPTIONS]
    for stem, files in formats.items():
        others = {*formats, *stems.values()} - {stem}
        stems[stem] = _free_stem(ledger, [destination / file.name for file in files], others)
        for file in files:
            written.append(destination / file.with_stem(stems[stem]).name)
            ledger.write(written[-1], file.read_bytes())
    index = {"captions": {f.path.with_stem(stems[f.path.stem]).name: f.caption for f in figures}}
    if renamed := {new: stem for stem, new in stems.items() if new != stem}:
        index["renamed"] = renamed
    ledger.write(written[0], documents.as_text(index))
    ledger.remove(*(p for p in ledger.files if p.parent == destination and p not in written))


def _free_stem(ledger: Ledger, paths: Sequence[Path], taken: Iterable[str] = ()) -> str:
    """A name, without its ending, under which we may write all of these formats of one file."""
    wanted = paths[0].stem
    if not (obstacle := next(filter(None, map(ledger.obstacle, paths)), None)):
        return wanted
    stem = next(
        stem
        for stem in (f"{wanted}-{number}" for number in count(2))
        if stem not in taken and not any(ledger.obstacle(path.with_stem(stem)) for path in paths)
    )
    warnings.warn(
        f"{obstacle} is kept, since scalebridge did not write it as it is now. The new one is "
        f"{obstacle.with_stem(stem).name}",
        stacklevel=1,
    )
    return stem
