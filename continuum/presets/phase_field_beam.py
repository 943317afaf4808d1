"""The phase-field model of a beam, which measures the opening of its main crack."""

import numpy as np

from continuum.phase_field.model import PhaseFieldModel
from solvers.arrays import Floats

#: The opening is measured between points this many b to either side of the crack.
_BESIDE = 1.75


class PhaseFieldBeam(PhaseFieldModel):
    """Its cracks run upwards, and its notches are slits from the bottom edge."""

    def opening(self) -> tuple[Floats, Floats]:
        """y of each row of sites, and how far two sites astride the crack would part there."""
        geometry, reach = self.domain.geometry, _BESIDE * self.domain.length_scale
        _, bottom, _, top = geometry.solid.bounds
        y = np.linspace(bottom, top, round((top - bottom) / geometry.spacing) + 1)
        x = self._columns(y) + reach * np.array([[-1.25], [-1], [1], [1.25]])
        points = np.column_stack([x.ravel(), np.tile(y, 4)])
        far_left, left, right, far_right = self.displacement(points)[:, 0].reshape(4, -1)
        strain = (left - far_left + far_right - right) / (reach / 2)
        return y, right - left - strain * (2 * reach - geometry.spacing)

    def _columns(self, y: Floats) -> Floats:
        """x of the most damage in each row; or else of the notch nearest to the crack's foot."""
        vertices, damage = self.mesh.vertices, self.mesh.split(self.committed.state)[1]
        vertices, damage = vertices[damage > 0], damage[damage > 0]
        notches = np.reshape(
            [s.ends[s.ends[:, 1].argmax()] for s in self.domain.geometry.slits], (-1, 2)
        )
        if not len(damage):
            return np.full(len(y), notches[notches[:, 1].argmax(), 0] if len(notches) else 0.0)
        in_row = damage * (abs(vertices[:, 1] - y[:, None]) < self.domain.size)
        cracked = in_row.any(axis=1)
        columns = np.interp(y, y[cracked], vertices[in_row[cracked].argmax(axis=1), 0])
        for x, depth in notches:
            if abs(np.interp(depth, y, columns) - x) < _BESIDE * self.domain.length_scale:
                columns[y <= depth] = x
        return columns
