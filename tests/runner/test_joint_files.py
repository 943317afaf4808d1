"""Files that several ranks write are as safe as those of one."""

from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from support import run_on_ranks

from solvers.arrays import Piece
from solvers.errors import InputError
from solvers.fields import Fields
from studies.runner.errors import InTheWay, OutputError
from studies.runner.running import joint_files
from studies.runner.storage import checkpoints, frames, layout
from studies.runner.storage.ledger import Ledger
from studies.runner.storage.model_folder import ModelFolder

FILE = Path("model/file")


def write(comm, name, sections):
    """Returns the kind of error and its message, on each rank."""
    folder, outcome = ModelFolder(Ledger(Path.cwd()), "model"), None
    try:
        joint_files.write_jointly(sections, lambda held: folder.drafting(name, held), comm)
    except (InTheWay, OutputError) as error:
        outcome = type(error).__name__, str(error)
    return comm.allgather(outcome)


def write_words(comm, word, disk="sound"):
    fill = joint_files._fill
    instead = {"full": Path("/dev/full"), "not shared": Path("elsewhere/draft")}
    second_fails = comm.rank and instead.get(disk)
    with mock.patch.object(joint_files, "_fill", lambda at, *more: fill(second_fails or at, *more)):
        return write(comm, FILE.name, [f"{word} {comm.rank}, ".encode(), b"end" * comm.rank])


def test_a_joint_file_is_replaced_only_while_it_is_as_it_was_written():
    for word in ("first", "again"):
        assert run_on_ranks(2, write_words, word) == [None, None]
        assert FILE.read_text() == f"{word} 0, {word} 1, end"
    FILE.write_text(edited := "again 0, again 1, End")
    assert [kind for kind, _ in run_on_ranks(2, write_words, "third")] == ["InTheWay"] * 2
    assert FILE.read_text() == edited


@pytest.mark.parametrize(
    ("disk", "cause"), [("full", "No space left"), ("not shared", "rank 1 does not see the folder")]
)
def test_a_rank_that_cannot_write_stops_all_and_leaves_the_old_file(disk, cause):
    run_on_ranks(2, write_words, "first")
    for kind, message in run_on_ranks(2, write_words, "again", disk):
        assert kind == "OutputError"
        assert cause in message
    assert list(FILE.parent.iterdir()) == [FILE]
    assert FILE.read_text() == "first 0, first 1, end"


def write_a_step(comm):
    values = np.arange(3 + comm.rank) + (0.5 if comm.rank else 0)
    piece = Fields(
        np.column_stack([values, values]), np.arange(len(values))[:, None], {"v": values}
    )
    write(comm, layout.frame_path(Path(), 0), frames.sections(piece, comm))
    state = {"rows": np.full((comm.rank + 1, 2), 1234.5 + comm.rank).view(Piece), "one": np.ones(1)}
    write(comm, layout.CHECKPOINT, checkpoints.sections(checkpoints.Checkpoint({}, state), comm))


def test_pieces_are_read_back_whatever_their_types_and_damage_shows():
    run_on_ranks(2, write_a_step)
    assert frames.read(FILE.parent, 0)["v"].tolist() == [0, 1, 2, 0.5, 1.5, 2.5, 3.5]
    stored = checkpoints.read(path := FILE.with_name(layout.CHECKPOINT))
    state = checkpoints.with_pieces(stored, path, range(stored.pieces)).state
    assert (state["rows"][:, 0].tolist(), state["one"]) == ([1234.5, 1235.5, 1235.5], 1)
    path.write_bytes(path.read_bytes().replace(np.float64(1235.5).tobytes(), bytes(8), 1))
    with pytest.raises(InputError, match="cannot read the checkpoint"):
        checkpoints.with_pieces(stored, path, [1])
