"""One figure for each result of a sweep, with a panel for each varied key."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes

from studies import plotting
from studies.study import Figure
from studies.sweep_results import SweepResults

_MARKERS = "osD^vPX*"
_DASHES = ("-", "--", ":", "-.")
_MOST_LABELS = 16


def plot_sweep(sweep: SweepResults, folder: Path) -> Iterator[Figure]:
    complete = [row for row in sweep.rows if row["status"] == "complete"]
    for result in sweep.rows[0]:
        rows = [row for row in complete if row[result] is not None]
        if not rows or result in (*sweep.vary, "model", "status", "folder"):
            continue
        panels = len(sweep.vary)
        figure, axes = plotting.new_figure(
            1, panels, size=(3 + 4 * panels, 4), squeeze=False, sharey=True
        )
        for key, panel in zip(sweep.vary, axes[0], strict=True):
            _draw(panel, rows, key, result, [other for other in sweep.vary if other != key])
        name = result.replace("_", " ")
        axes[0, 0].set_ylabel(name)
        caption = f"{name.capitalize()} against {' and '.join(sweep.vary)}, for complete models."
        yield plotting.save(figure, folder / f"{result}.png", caption)


def _draw(panel: Axes, rows: list[dict[str, Any]], key: str, result: str, held: list[str]) -> None:
    """A line for each model and each combination of the `held` keys."""
    lines = defaultdict(list)
    for row in rows:
        setting = "".join(f", {name.rpartition('.')[2]} = {row[name]}" for name in held)
        lines[row["model"], setting].append((_literal(row[key]), _literal(row[result])))
    settings = list(dict.fromkeys(setting for _, setting in lines))
    for (model, setting), points in lines.items():
        index = settings.index(setting)
        panel.plot(
            *zip(*sorted(points), strict=True),
            color=plotting.colour(model),
            marker=_MARKERS[index % len(_MARKERS)],
            linestyle=_DASHES[index % len(_DASHES)],
            label=_literal(model + setting) if len(lines) <= _MOST_LABELS or not index else None,
        )
    panel.set_xlabel(key)
    panel.legend(fontsize="small")


def _literal(value: Any) -> Any:
    return plotting.literal(str(value)) if isinstance(value, str | bool) else value
