"""Strain, stratification and the dynamic procedures in NumPy, on full 3 x 3 tensors."""

from itertools import product

import numpy as np

from discrete import Mesh, X, Y, Z, average, column, difference, filtered, fourier_derivative
from flows import state
from moisture import GRAVITY, virtual_theta

AXES = (X, Y, Z)
CUT_OFF = {"truncation": 2 / 3, "smoothing": (np.log(2) / 36) ** (1 / 36)}


def contract(a, b):
    return np.einsum("ij...,ij...", a, b)


def norm(strain):
    return np.sqrt(2 * contract(strain, strain))


class Resolved:
    """What a closure sees of a core's flow: everything at the cell centres, at second order."""

    def __init__(self, core):
        self.case, self.mesh, self.fields = core.case, Mesh(core), state(core)
        self.dz = np.diff(self.mesh.z_face, axis=Z)
        self.delta = np.cbrt(self.mesh.spacing[X] * self.mesh.spacing[Y] * self.dz)
        self.cut_off = CUT_OFF.get(self.case.numerics.dealias, 1.0)
        wind = [self.fields[name] for name in "uvw"]
        self.velocity = np.array([self._centred(wind[i], AXES[i]) for i in range(3)])
        self._find_strain(wind)
        self.n2 = self._stratification(core)

    def _centred(self, field, *axes):
        for axis in axes:
            if axis == Z or not self.mesh.spectral:
                field = average(field, axis, from_faces=True)
        return field

    def _derivative(self, field, axis, from_faces):
        if axis == Z:
            steps = self.dz if from_faces else average(self.dz, Z, from_faces=False)
            return difference(field, Z, from_faces) / steps
        if self.mesh.spectral:
            return fourier_derivative(field, axis, self.mesh.length[axis])
        return difference(field, axis, from_faces) / self.mesh.spacing[axis]

    def _find_strain(self, wind):
        """`strain` is the mean of each component around a centre, `strain2` that of 2 Sij Sij."""
        w, rho = wind[2], self.mesh.rho_face
        dilation = -self._centred(w, Z) * self._derivative(rho, Z, True) / self.mesh.rho
        self.strain = np.zeros((3, 3, *self.velocity[0].shape))
        squares = np.zeros_like(self.strain)
        for i, j in product(range(3), repeat=2):
            a, b = AXES[i], AXES[j]
            if i == j:
                own, edges = self._derivative(wind[i], a, True) - dilation / 3, ()
            else:
                own = (
                    self._derivative(wind[i], b, False) + self._derivative(wind[j], a, False)
                ) / 2
                edges = (a, b)
            self.strain[i, j], squares[i, j] = (self._centred(s, *edges) for s in (own, own**2))
        for i in range(2):
            self._add_walls(i, squares)
        # The trace is zero only to second order, so S33 is made to close it.
        self.strain[2, 2] = -self.strain[0, 0] - self.strain[1, 1]
        if self.mesh.spectral:
            squares[2, 2] = self.strain[2, 2] ** 2
        self.strain2 = 2 * squares.sum(axis=(0, 1))

    def _add_walls(self, i, squares):
        """The log law replaces the first level's shear; no slip gives that of one of its faces."""
        surface, wind, z = self.case.surface, self.velocity[i], self.mesh.z
        for pair in ((i, 2), (2, i)):
            if surface.momentum == "log_law":
                self.strain[pair][0] = wind[0] / (z[0] * np.log(z[0] / surface.z0)) / 2
                squares[pair][0] = self.strain[pair][0] ** 2
            for k, sign, wall in ((0, 1, surface), (-1, -1, self.case.top)):
                if wall.momentum == "no_slip":
                    on_wall = sign * wind[k] / self.dz[k]
                    self.strain[pair][k] += on_wall / 2
                    squares[pair][k] += on_wall**2 / 2

    def _stratification(self, core):
        """The change of thv when a cell's own thl and qt follow their gradients at its pressure."""
        physics, z = self.case.physics, self.mesh.z
        if physics.thermo == "none":
            return np.zeros_like(self.strain2)
        levels = np.arange(len(z))
        above, below = np.minimum(levels + 1, levels[-1]), np.maximum(levels - 1, 0)

        def slope(field):
            return (field[above] - field[below]) / (z[above] - z[below])

        thl = self.fields["thl"]
        if physics.thermo == "dry" or self.case.sgs.stratification == "thl":
            return GRAVITY / physics.theta0 * slope(thl)
        qt, pressure, step = self.fields["qt"], column(core.profiles()["pressure"]), 0.01
        up, down = (
            virtual_theta(pressure, thl + h * slope(thl), qt + h * slope(qt), physics.saturation)
            for h in (step, -step)
        )
        gradient = (up - down) / (2 * step)
        if self.case.sgs.stratification == "parcel":
            up, down = (
                virtual_theta(pressure, thl[side], qt[side], physics.saturation)
                for side in (above, below)
            )
            gradient = np.where(core.get("ql") > 0, (up - down) / (z[above] - z[below]), gradient)
        return GRAVITY / physics.theta0 * gradient

    def leonard(self, smooth):
        u = self.velocity - self.velocity.mean(axis=(-2, -1), keepdims=True)
        return smooth(u[:, None] * u) - smooth(u)[:, None] * smooth(u)

    def germano(self, ratio):
        """Lij Mij and Mij Mij for a sharp test filter `ratio` times as wide as the scheme's."""

        def smooth(field):
            return filtered(field, lambda k: k < self.cut_off / ratio - 1e-9)

        s, wide = self.strain, smooth(self.strain)
        m = 2 * self.delta**2 * (smooth(norm(s) * s) - ratio**2 * norm(wide) * wide)
        return contract(self.leonard(smooth), m), contract(m, m)

    def lilly(self, ratio):
        """The plane-averaged cs² before it is clipped at zero."""
        lm, mm = (product.mean(axis=(Y, X), keepdims=True) for product in self.germano(ratio))
        return lm / mm

    def heinz(self):
        """c before it is bounded."""

        def smooth(field):
            def gain(k):  # of the weights 1/4, 1/2, 1/4
                return (1 + np.cos(np.pi * np.minimum(k / self.cut_off, 1))) / 2

            return filtered(field, gain)

        stress, s = self.leonard(smooth), smooth(self.strain)
        energy = np.trace(stress) / 2
        deviator = stress - np.multiply.outer(np.eye(3), 2 * energy / 3)
        return (
            -contract(deviator, s)
            / (4 * self.delta * np.sqrt(abs(energy)) * contract(s, s))
            * (energy > 0)
        )
