"""What the continuum models of all studies write, read and check in the same way."""

import numpy as np

from continuum.solid import Solid
from solvers.arrays import Floats, State
from solvers.errors import SolveError
from solvers.parallel import concatenate
from solvers.runtime import Comm
from studies.study import Fields, Finding


def solid_fields(solid: Solid, displacement: Floats, **cell_data: np.ndarray) -> Fields:
    """This rank's piece of a solid, with its displacement and its stress."""
    stress = solid.stress(displacement)
    components = {"stress_xx": stress[:, 0, 0], "stress_yy": stress[:, 1, 1]}
    cell_data |= components | {"stress_xy": stress[:, 0, 1]}
    point_data = {"displacement": solid.at_vertices(displacement)}
    return Fields(solid.vertices, solid.triangles, point_data, cell_data)


def check_mesh(solid: Solid, state: State) -> None:
    """Refuse a snapshot that belongs to another mesh, as another version of gmsh might make."""
    if state["dofs"] != solid.dofs:
        raise SolveError(
            f"the checkpoint has {state['dofs']} unknowns, but the mesh of this case now has "
            f"{solid.dofs}: run the model again from the start"
        )


class FirstExcess:
    """The load at which some ratio first passed one, and where: the memory of a self-check."""

    def __init__(self) -> None:
        #: Empty, or the load, x and y.
        self.record = np.empty(0)

    @property
    def found(self) -> bool:
        return bool(self.record.size)

    def check(self, ratios: Floats, points: Floats, load: float, comm: Comm) -> None:
        """Look at each rank's ratios at its points. Collective."""
        over = concatenate(np.column_stack([ratios, points])[ratios > 1], comm)
        if len(over) and not self.found:
            self.record = np.append(load, over[over[:, 0].argmax(), 1:])

    def findings(self, what: str, onset: str, instead: str) -> list[Finding]:
        """What has been found, with the load written into the format `onset`."""
        if not self.found:
            return []
        load, x, y = self.record
        # The specimens are symmetric, and round-off would choose between the two sides.
        where = f"at |x| = {abs(x):.0f}, |y| = {abs(y):.0f}"
        return [Finding(what, where, onset.format(load), instead)]
