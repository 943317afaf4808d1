"""How every kind of result shows itself."""

from abc import ABC, abstractmethod
from pathlib import Path

from studies.runner.reporting import html, text
from studies.runner.storage import documents
from studies.runner.study import Figure, Table


class Displayed(ABC):
    """A folder of results that prints as a table. A notebook shows its figures too."""

    folder: Path

    @property
    @abstractmethod
    def table(self) -> Table:
        """The results in brief, formatted for people."""

    @property
    def figures(self) -> dict[str, Figure]:
        """The stored figures, by file name without `.png`."""
        return documents.read_figures(self.folder)

    def __repr__(self) -> str:
        return text.plain(self.table)

    def _repr_html_(self) -> str:
        return html.render("fragment.html", table=self.table, figures=self.figures.values())
