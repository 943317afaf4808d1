"""Close-ups of the leading dislocation's core, rendered by PyVista."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from solvers.arrays import Floats
from studies.drawing import symbols
from studies.drawing.plotting import new_figure, save
from studies.runner.results import Results
from studies.runner.study import Figure

#: The colour scale of LLD/a0.
_SCALE = 0.0, 1.2
#: The resolution of a picture.
_PIXELS_PER_SPACING = 24


def plot_cores(results: Results, step: int, folder: Path) -> Iterator[Figure]:
    """Each model's leading core at a step, if it has one."""
    profiles = {name: model.profiles(step) for name, model in results.models.items()}
    cores = {name: found for name, found in profiles.items() if "core_atoms" in found}
    if not cores:
        return
    columns = min(len(cores), 2)
    rows = -(-len(cores) // columns)
    figure, panels = new_figure(rows, columns, size=(4 * columns + 1, 3 * rows), squeeze=False)
    for axes, (name, core) in zip(panels.flat, cores.items(), strict=False):
        atoms = core["core_atoms"]
        low, high = atoms.min(axis=0) - 0.6, atoms.max(axis=0) + 0.6
        x, y = np.column_stack([low, high])
        axes.imshow(_render(atoms, core["core_lld"], low, high), extent=(*x, *y))
        # White under black shows on atoms of any colour.
        boundary = results.case.specimen.phase_boundary
        axes.axvline(boundary, color="white", linewidth=2)
        axes.axvline(boundary, **symbols.PHASE_BOUNDARY)
        axes.set(title=name, xlabel="$x / a_0$", ylabel="$y / a_0$", xlim=x, ylim=y)
    for axes in panels.flat[len(cores) :]:
        axes.set_axis_off()
    figure.colorbar(
        ScalarMappable(Normalize(*_SCALE)), ax=panels, label=r"LLD / $a_0$", extend="max"
    )
    shear = results[name].history["shear"][step]
    yield save(
        figure,
        folder / "cores.png",
        f"Local lattice disregistry around the leading dislocation at tau/mu = {shear:g}. A "
        "continuum's displacement is mapped onto the lattice. The dashed line, if in view, is the "
        "phase boundary before loading.",
    )


def _render(atoms: Floats, lld: Floats, low: Floats, high: Floats) -> np.ndarray:
    """An image of atoms (n, 2) as touching spheres, from corner `low` to `high`; all in a0."""
    import pyvista  # a second of start-up that only a report needs

    cloud = pyvista.PolyData(np.pad(atoms, ((0, 0), (0, 1))))
    cloud["lld"] = lld
    spheres = cloud.glyph(
        geom=pyvista.Sphere(radius=0.47, theta_resolution=12, phi_resolution=12),
        scale=False,
        orient=False,
    )
    with pyvista.vtk_verbosity("error"):  # VTK warns of a missing display, and does without
        pixels = np.round(_PIXELS_PER_SPACING * (high - low)).astype(int)
        plotter = pyvista.Plotter(off_screen=True, window_size=pixels.tolist())
    plotter.add_mesh(
        spheres,
        clim=_SCALE,
        show_scalar_bar=False,
        smooth_shading=True,
        ambient=0.3,
    )
    x, y = (low + high) / 2
    plotter.camera_position = [(x, y, 10), (x, y, 0), (0, 1, 0)]
    plotter.camera.enable_parallel_projection()
    plotter.camera.parallel_scale = (high[1] - low[1]) / 2
    plotter.camera.clipping_range = 5, 15
    image = plotter.screenshot()
    plotter.close()
    return np.asarray(image)
