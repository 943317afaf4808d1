"""Take one model along its load path, storing each step and a checkpoint now and then."""

import re
import time
import traceback
from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path

from solvers import cache
from solvers.compilation import working_time
from solvers.errors import Interrupted, SolveError
from solvers.interrupts import poll, stop_requested
from solvers.parallel import share
from solvers.runtime import MPI, Comm
from studies.drawing.plotting import format_time
from studies.runner import catalogue
from studies.runner.errors import InTheWay, OutputError, describe
from studies.runner.running.budget import CheckpointBudget
from studies.runner.running.joint_files import write_jointly
from studies.runner.running.progress import Progress
from studies.runner.running.ranks import on_each, on_root, together
from studies.runner.schema import Case
from studies.runner.storage import checkpoints, frames, layout
from studies.runner.storage.checkpoints import Checkpoint
from studies.runner.storage.documents import Document
from studies.runner.storage.files import as_bytes
from studies.runner.storage.model_folder import ModelFolder
from studies.runner.storage.run_folder import RunFolder, unstarted
from studies.runner.study import Simulation, Step


class ModelRun:
    """Every method is collective. `run_folder` is called on rank 0 alone."""

    def __init__(
        self,
        case: Case,
        name: str,
        run_folder: Callable[[], RunFolder],
        comm: Comm,
        progress: Progress,
    ) -> None:
        self._case, self._name, self._comm, self._progress = case, name, comm, progress
        self._run_folder = run_folder
        self._budget = CheckpointBudget()
        #: This model's entry in summary.json, for the steps stored so far.
        self._entry = unstarted()
        self._savings = cache.Savings()

    @cached_property
    def _folder(self) -> ModelFolder:
        """On rank 0 alone."""
        return ModelFolder(self._run_folder().ledger, self._name)

    def solve(self, calibration: Document) -> None:
        """Go on from the last checkpoint, if any. A failure is recorded, not raised."""
        checkpoint = self._last_checkpoint()
        # Until the folder is rewound it keeps its steps, and the summary must go on counting them.
        self._entry = on_root(self._comm, lambda: dict(self._run_folder().entries[self._name]))
        try:
            with (
                together(self._comm, lambda: f"in {self._name} at step {self._entry['steps']}"),
                cache.savings() as self._savings,
            ):
                simulation = self._start(calibration, checkpoint)
                del checkpoint
                while not simulation.finished:
                    self._advance(simulation)
        except (Interrupted, KeyboardInterrupt):
            on_root(self._comm, self._close)
            self._progress.say(f"{self._name}: interrupted at step {self._entry['steps']}")
            raise
        except OutputError:
            raise
        except Exception as error:
            self._fail(error)
        else:
            self._entry["status"] = "complete"
            on_root(self._comm, self._close)
            steps, seconds = self._entry["steps"], format_time(self._entry["seconds"])
            spared = self._savings.seconds
            recalled = f", counting {format_time(spared)} of cached calibration" * (spared >= 1)
            self._progress.say(f"{self._name}: complete, {steps} steps in {seconds}{recalled}")

    def _last_checkpoint(self) -> Checkpoint | None:
        """With this rank's share of its pieces."""
        comm = self._comm
        found, folder = on_root(comm, lambda: (self._folder.last_checkpoint(), self._folder.path))
        if found is None or not found.pieces:
            return found
        path, mine = folder / layout.CHECKPOINT, range(found.pieces)[share(found.pieces, comm)]
        return on_each(comm, lambda: checkpoints.with_pieces(found, path, mine))

    def _clock(self) -> float:
        """It jumps by what a cached result once cost, so that no speed-up depends on the cache."""
        return working_time() + self._savings.seconds

    def _start(self, calibration: Document, checkpoint: Checkpoint | None) -> Simulation:
        """Build the model where it is to go on, and only then drop the steps after that."""
        entry = dict(checkpoint.entry) if checkpoint else unstarted()
        if checkpoint:
            self._progress.say(f"{self._name}: resuming at step {entry['steps']}")
        elif self._entry["steps"]:
            self._progress.say(f"{self._name}: starting again, since it has no checkpoint")
        self._progress.update(f"{self._name}: building")
        started = self._clock()
        study = catalogue.study(self._case.study)
        simulation = study.start(self._case, self._name, calibration, self._comm)
        if checkpoint:
            self._restore(simulation, checkpoint)
        else:  # a resumed model has been charged for its building already
            entry["seconds"] = self._clock() - started
        on_root(self._comm, lambda: self._folder.require_room(entry["steps"]))
        self._entry = entry | self._summary(simulation)
        on_root(self._comm, self._rewind)
        return simulation

    def _restore(self, simulation: Simulation, checkpoint: Checkpoint) -> None:
        try:
            simulation.restore(checkpoint.state)
        except (KeyError, ValueError) as error:
            raise SolveError(
                f"its checkpoint does not fit this model ({describe(error)}). Delete "
                f"{self._name}/{layout.CHECKPOINT}: --resume then starts it again"
            ) from error

    def _advance(self, simulation: Simulation) -> None:
        started = self._clock()
        step = simulation.advance()
        self._entry["seconds"] += self._clock() - started
        index = self._entry["steps"]
        self._store(simulation, index, step)
        dofs, known = int(step.row["dofs"]), set(map(_kind, self._entry["warnings"]))
        self._entry |= self._summary(simulation) | {
            "steps": index + 1,
            "dofs_initial": self._entry["dofs_initial"] if index else dofs,
            "dofs_max": max(self._entry["dofs_max"] or 0, dofs),
        }
        for finding in self._entry["warnings"]:
            if _kind(finding) not in known:
                self._progress.say(f"{self._name}: warning at step {index}: {finding['what']}")
        self._progress.reach(step.done)
        self._progress.update(f"{self._name}: step {index}, {step.load}, {dofs:,} DOFs")
        if simulation.finished:
            # A longer load path goes on from here.
            self._checkpoint(simulation)
            return
        due = stop_requested.is_set() or (self._comm.rank == 0 and self._budget.allows_one)
        if self._comm.allreduce(due, op=MPI.LOR):
            self._checkpoint(simulation)
        poll(self._comm)

    def _summary(self, simulation: Simulation) -> Document:
        """The study's part of the entry. No warning advises a model that cannot run this case."""
        summary, study = simulation.summary(), catalogue.study(self._case.study)
        return summary | {"warnings": study.advisable(self._case, summary.get("warnings", []))}

    def _store(self, simulation: Simulation, index: int, step: Step) -> None:
        every = self._case.output.steps_between_frames(int(step.row["dofs"]))
        for name, text in step.joint_files.items():
            self._write(name, [as_bytes(text)])
        if framed := index % every == 0 or step.landmark or simulation.finished:
            sections = frames.sections(simulation.fields(), self._comm)
            self._write(layout.frame_path(Path(), index), sections)
        on_root(self._comm, lambda: self._folder.add(index, step, framed=framed))

    def _write(self, name: str | Path, sections: Sequence[bytes]) -> None:
        """A file of which each section is the bytes of all ranks in turn."""
        if self._comm.size == 1:
            self._folder.write(name, b"".join(sections))
        else:
            write_jointly(sections, lambda held: self._folder.drafting(name, held), self._comm)

    def _checkpoint(self, simulation: Simulation) -> None:
        started = time.perf_counter()
        checkpoint = Checkpoint(self._entry, simulation.snapshot())
        if jointly := self._comm.size > 1 and checkpoint.has_pieces:
            on_root(self._comm, lambda: self._folder.flush())
            self._write(layout.CHECKPOINT, checkpoints.sections(checkpoint, self._comm))

        def save() -> None:
            if not jointly:
                self._folder.save(checkpoint)
            self._record()
            cost = time.perf_counter() - started
            self._budget.charge(cost)
            self._run_folder().count_checkpoint(cost)

        on_root(self._comm, save)

    def _fail(self, error: Exception) -> None:
        reason = f"at step {self._entry['steps']}: {describe(error)}"
        if not isinstance(error, SolveError | InTheWay):
            text = "".join(traceback.format_exception(error))
            where = on_root(self._comm, lambda: self._folder.keep_traceback(text))
            reason += f" (details in {where})"
        self._entry |= {"status": "failed", "error": reason}
        on_root(self._comm, self._close)
        self._progress.say(f"{self._name}: failed {reason}")

    def _rewind(self) -> None:
        # The summary first: it must never count steps that are gone.
        self._record()
        self._folder.rewind(self._entry["steps"])

    def _record(self) -> None:
        self._folder.flush()
        self._run_folder().record(self._name, self._entry)

    def _close(self) -> None:
        self._folder.close()
        self._record()


def _kind(finding: Document) -> str:
    """What a warning says, less the numbers in it, which may grow from step to step."""
    return re.sub(r"[0-9.]+", "", finding["what"])
