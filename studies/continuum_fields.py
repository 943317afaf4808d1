"""What the continuum models of all studies write and read in the same way."""

import numpy as np

from continuum.solid import Solid
from solvers.arrays import Floats, State
from solvers.errors import SolveError
from solvers.fields import Fields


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
