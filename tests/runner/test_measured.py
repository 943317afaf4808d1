"""A measured curve is read as testing machines and spreadsheets save it, or refused."""

from pathlib import Path

import numpy as np
import pytest

from studies import InputError
from studies.general.measured import Curve, Measured
from studies.lattice import cracks

X, FORCE = [0, 0.5, 1.25, 2], [0, 80.5, 40, 10]


def read(header, row, probes=("cmod",), **keys):
    rows = [
        row.format(x=x, f=force, t=7 * n) for n, (x, force) in enumerate(zip(X, FORCE, strict=True))
    ]
    Path("test 1.csv").write_text("\n".join([header, *rows]))
    return Measured(file="test 1.csv", **keys).read(probes)


@pytest.mark.parametrize(
    ("header", "row", "keys", "against"),
    [
        ("", "{x},{f}", {}, "load"),
        ("Load (N),Deflection (mm)", "{f},{x}", {}, "load"),
        ("load,force", "{x},{f}", {}, "load"),
        ("Load-point displacement;P [kN]", "{x};{f}", {}, "load"),
        ("Specimen 4\nTime,CMOD,Load\n(s),(mm),(N)", "{t},{x},{f}", {}, "cmod"),
        ("stroke\tcmod_mm\tforce", "{t}\t{x}\t{f}", {}, "cmod"),
        ("Clip gauge,Force", "{x},{f}", {"x": "cmod"}, "cmod"),
        ("a,b,c", "{f},{t},{x}", {"columns": (3, "A")}, "load"),
        ("u,F", "-{x}e3,-{f}e-3", {"scale": (-1e-3, -1e3)}, "load"),
    ],
)
def test_the_columns_are_found(header, row, keys, against):
    curve = read(header, row, **keys)
    np.testing.assert_allclose(curve.points.T, [X, FORCE])
    assert (curve.name, curve.x) == ("test 1", against)


@pytest.mark.parametrize(
    ("header", "row", "keys", "message"),
    [
        ("a,b,c", "{t},{x},{f}", {}, r'leaves in doubt .* It has 1 "a", 2 "b", 3 "c"'),
        ("P,w (mm)", "{f},{x}", {}, "leaves in doubt"),
        ("Time (s),Force", "{t},{f}", {}, "leaves in doubt"),
        ("Clip gauge,Force", "{x},{f}", {}, 'set x to the name of its probe, one of "cmod"'),
        ("u,Force", "{x},{f}", {"columns": ("u", "Forse")}, 'Did you mean "Force"'),
        ("u,Force", "{x},0", {}, '"Force" has the same value in every row'),
    ],
)
def test_what_would_be_a_guess_is_refused(header, row, keys, message):
    with pytest.raises(InputError, match=message):
        read(header, row, **keys)


def test_a_long_record_is_thinned_and_keeps_its_peak():
    x = np.linspace(0, 1, 5001)
    np.savetxt("long.csv", np.c_[x, np.where(np.arange(len(x)) == 1234, 2, x)], delimiter=",")
    curve = Measured(file="long.csv").read([])
    assert len(curve.points) < 2010
    assert (curve.peak, curve.points[-1, 0]) == (2, 1)


def test_curves_are_compared_as_far_as_both_go():
    curve = Curve("test", "load", np.array([[0, 0], [1, 10], [2, 10], [9, 0.0]]), "")
    history = {"travel": np.array([0, 1, 2.0]), "force": np.array([0, 11, 11.0])}
    assert curve.errors(history) == pytest.approx((0.1, 0.1))
    assert curve.mismatch(history) is None
    assert "0.00091 times" in curve.mismatch(history | {"force": 1000 * history["force"]})
    assert "other sign" in curve.mismatch(history | {"force": -history["force"]})


@pytest.mark.parametrize("offset", [0, 3, 12])
def test_the_distance_of_two_cracks_is_that_of_their_centre_lines(offset):
    x, y = np.mgrid[0:60:0.25, -2:2.01:0.25].reshape(2, -1)
    faint = np.c_[x, 10 * y, 0 * x + 0.3]
    band = cracks.centre_lines(np.r_[np.c_[x, y, 2.1 - abs(y)], faint], 100)
    line = cracks.centre_lines(np.c_[x, 0 * x + offset, 0 * x + 1], 100)
    assert cracks.distance(band, line) == pytest.approx(offset, abs=0.5)
    assert cracks.distance(band, band) == 0
