"""The stored results of a sweep, as one table."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from studies import catalogue
from studies.inputs.grid import Grid
from studies.inputs.spelling import inline
from studies.plotting import MISSING, format_number
from studies.reporting.display import Displayed
from studies.storage import sweep_folder
from studies.storage.run_folder import stored_entries, unstarted
from studies.study import Table


@dataclass(frozen=True, repr=False)
class SweepResults(Displayed):
    """A sweep's folder. It prints as a table, and a notebook shows its figures too."""

    folder: Path
    #: The values of each varied key.
    vary: dict[str, list[Any]]
    #: The rows of sweep.csv, one for each case and model.
    rows: list[dict[str, Any]]

    @property
    def failed(self) -> dict[str, str]:
        """Why each failed model of each case failed."""
        return self._reasons("failed")

    @property
    def table(self) -> Table:
        """The rows of sweep.csv, rounded."""
        columns = [name for name in self.rows[0] if name not in ("error", "folder")]
        return Table(
            columns=[name if name in self.vary else name.replace("_", " ") for name in columns],
            rows=[[self._cell(name, row[name]) for name in columns] for row in self.rows],
            alerts=[f"{what} failed {why}" for what, why in self.failed.items()]
            + [f"{what} was skipped: {why}." for what, why in self._reasons("skipped").items()],
        )

    def _reasons(self, status: str) -> dict[str, str]:
        return {
            f"{row['model']} with {Path(row['folder']).name}": row["error"]
            for row in self.rows
            if row["status"] == status
        }

    def _cell(self, column: str, value: Any) -> str:
        if isinstance(value, float) and column not in self.vary:
            return format_number(value)
        return MISSING if value is None else str(value)


def load_sweep(folder: Path) -> SweepResults:
    """Gather the single numbers and words of every case's summary."""
    plan = sweep_folder.read_plan(folder)
    rows = []
    for point in Grid.over(plan["case"], plan["vary"]).points:
        run = sweep_folder.case_folder(folder, point)
        entries = stored_entries(run)
        skipped = catalogue.study(point.case.study).skipped(point.case, plan["models"])
        varied = {key: inline(v) if isinstance(v, list) else v for key, v in point.values.items()}
        for model in plan["models"]:
            if model in skipped:
                single = {"status": "skipped", "error": skipped[model]}
            else:
                single = _single_values(entries.get(model, unstarted()))
            where = run.relative_to(folder).as_posix()
            rows.append({**varied, "model": model, **single, "folder": where})
    last = ("error", "folder")
    columns = [*dict.fromkeys(name for row in rows for name in row if name not in last), *last]
    return SweepResults(folder, plan["vary"], [{c: row.get(c) for c in columns} for row in rows])


def _single_values(entry: dict[str, Any]) -> dict[str, Any]:
    single = {key: item for key, item in entry.items() if not isinstance(item, list | dict)}
    return single | {"warnings": len(entry["warnings"])}
