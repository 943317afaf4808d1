"""Close-ups of the leading dislocation's core, rendered by PyVista."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from solvers.arrays import Floats
from studies.plotting import new_figure, save
from studies.results import Results
from studies.study import Figure

#: The colour scale of LLD/a0.
_SCALE = 0.0, 1.2


def plot_cores(results: Results, step: int, folder: Path) -> Iterator[Figure]:
    """Each model's leading core at a step, if it has one."""
    profiles = {name: model.profiles(step) for name, model in results.models.items()}
    cores = {name: found for name, found in profiles.items() if "core_atoms" in found}
    if not cores:
        return
    columns = min(len(cores), 2)
    rows = -(-len(cores) // columns)
    figure, panels = new_figure(rows, columns, size=(4 * columns + 1, 2.7 * rows), squeeze=False)
    for axes in panels.flat:
        axes.set_axis_off()
    for axes, (name, core) in zip(panels.flat, cores.items(), strict=False):
        axes.imshow(_render(core["core_atoms"], core["core_lld"]))
        axes.set_title(name)
    figure.colorbar(
        ScalarMappable(Normalize(*_SCALE)), ax=panels, label=r"LLD / $a_0$", extend="max"
    )
    shear = results[name].history["shear"][step]
    yield save(
        figure,
        folder / "cores.png",
        f"Local lattice disregistry around the leading dislocation at tau/mu = {shear:g}. A "
        "continuum's displacement is mapped onto the lattice.",
    )


def _render(atoms: Floats, lld: Floats) -> np.ndarray:
    """An image of atoms (n, 2), in a0, as touching spheres."""
    import pyvista  # a second of start-up that only a report needs

    cloud = pyvista.PolyData(np.pad(atoms, ((0, 0), (0, 1))))
    cloud["lld"] = lld
    spheres = cloud.glyph(
        geom=pyvista.Sphere(radius=0.47, theta_resolution=12, phi_resolution=12),
        scale=False,
        orient=False,
    )
    with pyvista.vtk_verbosity("error"):  # VTK warns of a missing display, and does without
        plotter = pyvista.Plotter(off_screen=True, window_size=[600, 380])
    plotter.add_mesh(
        spheres,
        clim=_SCALE,
        show_scalar_bar=False,
        smooth_shading=True,
        ambient=0.3,
    )
    plotter.camera.tight(padding=0.02, adjust_render_window=False)
    image = plotter.screenshot()
    plotter.close()
    return np.asarray(image)
