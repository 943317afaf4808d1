"""The figures of the pile-up's calibration, from calibration.json."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from studies.drawing.plotting import new_figure, save
from studies.pileup.case import PileupCase
from studies.runner.study import Figure


def plot_calibration(
    case: PileupCase, calibration: dict[str, Any], folder: Path
) -> Iterator[Figure]:
    """The potential as it was read, and the fault energy that it gives."""
    if "potential" in calibration:  # the first release stored none
        yield _potential(case, calibration["potential"], folder)
    yield _fault_energy(case, calibration, folder)


def _potential(case: PileupCase, potential: dict[str, Any], folder: Path) -> Figure:
    """A table is drawn in its own units, close up and whole."""
    table, curve = potential.get("table"), potential["curve"]
    length, depth, zero = (
        (table["well_distance"], table["well_depth"], table["zero"]) if table else (1, 1, 0)
    )
    r, cutoff = length * np.array(curve["distance"]), length * potential["cutoff"]
    figure, panels = new_figure(1, 1 + bool(table), size=(10 if table else 7, 4), squeeze=False)
    close, whole = panels[0, 0], panels[0, -1]
    for axes in panels.flat:
        if table:
            rows = table["distance"], table["energy"]
            axes.plot(*rows, "o", color="0.6", markersize=3.5, fillstyle="none", label="table")
            axes.set(xlabel="distance, in the table's unit", ylabel="energy, in the table's unit")
        else:
            axes.set(xlabel="$r / r_m$", ylabel=r"$\phi / \varepsilon_A$")
        for key, dashes, label in (("well", "-", "well"), ("energy", "--", "as used, shifted")):
            axes.plot(r, zero + depth * np.array(curve[key]), "k" + dashes, lw=1, label=label)
        axes.plot(length, zero - depth, "k*", markersize=11, label=f"minimum, at {length:.5g}")
        axes.axvline(cutoff, color="k", linestyle=":", lw=1, label=f"cut-off, at {cutoff:.4g}")
        axes.axhline(zero, color="0.8", linewidth=0.8, zorder=0)
    close.set(xlim=(0.7 * length, r[-1]), ylim=(zero - 1.15 * depth, zero + 1.5 * depth))
    close.legend(loc="upper center")
    caption = (
        "The pair potential of Phase A. The atoms feel it shifted, so that energy and force end "
        "at the cut-off."
    )
    if table:
        close.set_title("the well that was chosen")
        whole.set_title("with the core, on a scale that turns logarithmic")
        whole.set_yscale("asinh", linear_width=depth + abs(zero), subs=None)
        whole.yaxis.get_major_locator().set_params(numticks=9)
        caption += (
            f" It is fitted to {Path(case.material.potential).name}, of whose {table['rows']:,} "
            f"rows {len(table['distance'])} are drawn. The units of all results are its r_m = "
            f"{length:.6g} and its depth of {depth:.6g} below the energy of separate atoms, "
            f"{zero:z.4g}."
        )
    return save(figure, folder / "potential.png", caption)


def _fault_energy(case: PileupCase, calibration: dict[str, Any], folder: Path) -> Figure:
    """As a surface, and along its rigid and its relaxed path."""
    table, spacing = calibration["gsfe"], calibration["spacing"]
    tangential, normal = (np.array(table[axis]) / spacing for axis in ("tangential", "normal"))
    energy = np.array(table["energy"])
    rigid, valley = energy[:, np.abs(normal).argmin()], energy.argmin(axis=1)
    label = r"$\psi$ / ($\varepsilon_A / r_m$)"

    figure, (surface, paths) = new_figure(1, 2, size=(9, 3.6))
    levels = np.linspace(0, 1.2 * rigid.max(), 25)
    contours = surface.contourf(tangential, normal, energy.T.clip(0), levels, extend="max")
    surface.plot(tangential, normal[valley], "w--")
    surface.set(xlabel=r"$\Delta_t / a_0$", ylabel=r"$\Delta_n / a_0$", ylim=(-0.1, 0.6))
    figure.colorbar(contours, label=label, format="%.1f")
    paths.plot(tangential, rigid, label=r"$\Delta_n = 0$")
    paths.plot(tangential, energy.min(axis=1), "--", label=r"least over $\Delta_n$")
    paths.set(xlabel=r"$\Delta_t / a_0$", ylabel=label)
    paths.legend()
    return save(
        figure,
        folder / "gsfe.png",
        "The generalised stacking fault energy of Phase A, for a rigid shift of one half of the "
        f"crystal. Phase B has {case.material.contrast:g} times this. The dashed path lets the "
        "plane open as it slips.",
    )
