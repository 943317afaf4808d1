"""Make room for new results: delete the old ones, or refuse and change nothing."""

import contextlib
import os
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path

from solvers.errors import InputError
from studies.runner.errors import InTheWay
from studies.runner.storage import layout
from studies.runner.storage.claims import locked
from studies.runner.storage.files import writing
from studies.runner.storage.ledger import Ledger
from studies.runner.storage.publishing import published
from studies.runner.storage.recognition import open_ledger


def make_room(
    ledger: Ledger,
    needed: Iterable[Path],
    wanted: Sequence[str],
    *,
    replaceable: Collection[Path] = (),
    overwrite: bool,
) -> None:
    """See that a locked folder holds no results, and that the `needed` files can be written.

    With `overwrite` the `wanted` names may be the user's, and are then published beside theirs.
    What is `replaceable` goes even without it. The copy of the case stays: it may be the input.
    """
    folder, copies = ledger.folder, published(ledger, layout.CASE)
    overwrite = overwrite or ledger.clearing
    earlier = [path for path in results_in(ledger) if path not in copies]
    runs = [run for run in ledger.runs if run.is_dir() and not ledger.link_above(run / layout.CASE)]
    if not overwrite:
        _refuse_results(folder, [*(path for path in earlier if path not in replaceable), *runs])
    # A link's target may be the user's archive, where only figures are replaced, one by one.
    captions = ledger.obstacle(folder / layout.FIGURES / layout.CAPTIONS)
    if blocked := [*obstacles(ledger, needed), *filter(None, [captions])]:
        raise InTheWay(folder, list(dict.fromkeys(blocked)))
    if not overwrite and (names := [name for name in wanted if ledger.obstacle(folder / name)]):
        raise InputError(
            f"{folder} already holds {', '.join(names)}, which is not scalebridge's. Choose "
            "another --out, or add --overwrite, which keeps your files and writes beside them"
        )
    if earlier or runs or ledger.clearing:
        _delete(ledger, earlier, runs)


def results_in(ledger: Ledger) -> list[Path]:
    """Our files that may be deleted. Those behind a link are somewhere else, and may not."""
    return [path for path in ledger.files if not ledger.link_above(path) and ledger.owns(path)]


def obstacles(ledger: Ledger, needed: Iterable[Path]) -> list[Path]:
    """What would still be in the way of the `needed` files once the results were deleted."""
    found = (
        ledger.obstacle(path) or (ledger.link_above(path) if os.path.lexists(path) else None)
        for path in needed
    )
    return list(filter(None, found))


def _refuse_results(folder: Path, results: Sequence[Path]) -> None:
    if tops := dict.fromkeys(path.relative_to(folder).parts[0] for path in results):
        resumable = layout.SUMMARY in tops or layout.SWEEP in tops
        raise InputError(
            f"{folder} already holds {', '.join(tops)}. "
            f"Choose another --out, or add {'--resume to go on, or ' if resumable else ''}"
            "--overwrite to replace them"
        )


def _delete(ledger: Ledger, files: Sequence[Path], runs: Sequence[Path]) -> None:
    ledger.begin_clearing()
    # These first: they must never count results that are gone.
    ledger.remove(ledger.folder / layout.SUMMARY, ledger.folder / layout.SWEEP)
    ledger.remove(*files)
    for run in runs:
        _delete_case(run)
    ledger.end_clearing()


def _delete_case(run: Path) -> None:
    """Empty the folder of a sweep's case. Its record stays for as long as anything else does."""
    with locked(run):
        ledger = open_ledger(run)
        _delete(ledger, results_in(ledger), [])
        if not ledger.files:
            with writing(run):
                (run / layout.LEDGER).unlink()
                with contextlib.suppress(FileNotFoundError):
                    lock = run / layout.LOCK
                    if not lock.is_symlink() and not lock.stat().st_size:
                        lock.unlink()
