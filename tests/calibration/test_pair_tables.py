"""The pile-up's constants from tables of argon, against those of the formulas."""

import numpy as np
import pytest
from scipy.optimize import brentq

import studies
from atomistic import Tabulated
from calibration import HexagonalCrystal
from solvers.runtime import MPI
from studies.pileup.calibration import calibrate
from studies.pileup.case import PileupCase


def argon(r):
    return 4 * 0.0104 * ((3.405 / r) ** 12 - (3.405 / r) ** 6)


def exp_6(r, alpha=14):
    return 0.0104 * (6 * np.exp(alpha * (1 - r / 3.82)) - alpha * (3.82 / r) ** 6) / (alpha - 6)


def case_of(tmp_path, r, energy, **keys):
    np.savetxt(tmp_path / "well.txt", np.column_stack([r, energy(r)]), "%.12g")
    return PileupCase(material={"potential": str(tmp_path / "well.txt"), **keys})


@pytest.mark.parametrize(
    ("rows", "offset"),
    [((0.1, 12, 500), 0), ((2.8, 10, 400), 0), ((3, 10, 20), 0), ((2.8, 12, 400), 1)],
    ids=["from deep in the core", "just to the cut-off", "coarse", "with an offset"],
)
def test_argon_has_the_constants_of_lennard_jones(tmp_path, rows, offset):
    laws = calibrate(case_of(tmp_path, np.linspace(*rows), lambda r: argon(r) + offset))
    assert laws["spacing"] == pytest.approx(0.99296702, abs=1e-7)
    assert laws["d1111"] == pytest.approx(102.520, abs=5e-3)


def test_buckingham_has_the_constants_of_its_lattice_sum(tmp_path):
    def derivative(r, order, step=1e-4):
        below, at, above = (exp_6(3.82 * (r + k * step)) / 0.0104 for k in (-1, 0, 1))
        return (above - below) / (2 * step) if order == 1 else (above - 2 * at + below) / step**2

    shells = np.sqrt([1, 3, 4])  # of six atoms each
    spacing = brentq(
        lambda a: shells @ (derivative(a * shells, 1) - derivative(2.5 * a, 1)), 0.9, 1
    )
    d1111 = 6 * 3 / 8 * shells**2 @ derivative(spacing * shells, 2) / np.sqrt(3)
    laws = calibrate(case_of(tmp_path, np.linspace(0.5, 12, 1000), exp_6))
    assert (laws["spacing"], laws["d1111"]) == pytest.approx((spacing, d1111), rel=1e-5)


def test_a_table_that_lammps_wrote_is_calibrated_and_plotted(tmp_path):
    from lammps import lammps

    table = tmp_path / "gases.table"
    with lammps(cmdargs=["-log", "none", "-screen", "none"], comm=MPI.COMM_SELF) as engine:
        engine.commands_string(f"""
            units metal
            region box block 0 1 0 1 0 1
            create_box 2 box
            mass * 40
            pair_style lj/cut 10
            pair_coeff 1 1 0.014 3.65
            pair_coeff 2 2 0.0104 3.405
            pair_write 1 1 300 r 1 12 "{table}" KRYPTON
            pair_write 2 2 300 rsq 1 12 "{table}" ARGON
        """)
    keys = {"material.potential": table}
    with pytest.raises(studies.InputError, match=r'"ARGON"\. Name one in material\.table_entry'):
        studies.calibrate("pileup", overrides=keys, out=tmp_path / "out")
    keys["material.table_entry"] = "ARGON"
    laws = studies.calibrate("pileup", overrides=keys, out=tmp_path / "out")
    assert laws["d1111"] == pytest.approx(102.520, abs=5e-3)
    read = laws["potential"]["table"]
    assert (read["well_distance"], read["well_depth"]) == pytest.approx((3.82198, 0.0104), rel=1e-5)
    assert "minimum, at 3.822" in (tmp_path / "out/figures/potential.svg").read_text()


@pytest.mark.parametrize(("end", "advice"), [(9, "at about 9.4.* to 2.35$"), (4.3, "end at 4.3,")])
def test_a_short_table_is_told_the_cut_off_of_its_own_crystal(tmp_path, end, advice):
    with pytest.raises(studies.InputError, match=advice):
        calibrate(case_of(tmp_path, np.linspace(2.8, end, 200), argon))


@pytest.mark.parametrize(
    ("start", "digits", "warning"), [(2.8, 4, "uncertain by about"), (3.6, 12, "extrapolated")]
)
def test_a_poor_table_is_warned_of(tmp_path, start, digits, warning):
    case = case_of(tmp_path, np.linspace(start, 12, 400), lambda r: argon(r).round(digits))
    with pytest.warns(UserWarning, match=warning):
        assert calibrate(case)["d1111"] == pytest.approx(102.52, rel=0.02)


def test_the_crystal_relaxes_to_its_own_state_although_it_could_collapse():
    # The second neighbours of a crystal with a spacing of 0.8 would be drawn into a trap.
    r = np.linspace(0.7, 3, 2000)
    soft = np.exp(-6 * (r - 1)) - 2 * np.exp(-3 * (r - 1))
    trap = -0.25 * np.exp(-(((r - 1.37) / 0.02) ** 2))
    plain, trapped = (Tabulated.through([1], 1.9, r, energy) for energy in (soft, soft + trap))
    assert HexagonalCrystal(trapped, 0.8).stress().trace() > 0
    spacings = [HexagonalCrystal.stress_free(potential).spacing for potential in (plain, trapped)]
    assert spacings[1] == pytest.approx(spacings[0], rel=1e-5)
