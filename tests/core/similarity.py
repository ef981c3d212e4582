"""Monin-Obukhov similarity by quadrature and bracketing, sharing no formula with the core."""

import numpy as np
from scipy.integrate import quad
from scipy.optimize import brentq, minimize_scalar

KAPPA, GRAVITY, THETA0 = 0.4, 9.81, 300.0
MOST_UNSTABLE, MOST_STABLE = -100.0, 10.0


def phi_m(zeta):
    return 1 + 4.8 * zeta if zeta >= 0 else (1 - 16 * zeta) ** -0.25


def phi_h(zeta):
    return 1 + 7.8 * zeta if zeta >= 0 else (1 - 16 * zeta) ** -0.5


def integral(phi, zeta, z, roughness):
    """Of phi(z'/L)/z' from the roughness length to z, where zeta = z/L."""
    return quad(lambda s: phi(zeta * np.exp(s)), np.log(roughness / z), 0, epsrel=1e-12)[0]


def _root(imbalance, most_stable=MOST_STABLE):
    """The zeta at which `imbalance` rises through zero, or the end of the range if it does not."""
    if imbalance(MOST_UNSTABLE) >= 0:
        return MOST_UNSTABLE
    if imbalance(most_stable) <= 0:
        return most_stable
    return brentq(imbalance, MOST_UNSTABLE, most_stable, xtol=1e-14)


def from_flux(speed, flux, z, z0):
    """u* and zeta for a flux of thv. Cooling is limited to the most that the wind can carry."""

    def ustar(zeta):
        return KAPPA * speed / integral(phi_m, zeta, z, z0)

    def cooling(zeta):
        return zeta * ustar(zeta) ** 3 * THETA0 / (KAPPA * GRAVITY * z)

    search = dict(bounds=(0, MOST_STABLE), options=dict(xatol=1e-10))
    zeta = _root(
        lambda zeta: cooling(zeta) + flux, minimize_scalar(lambda x: -cooling(x), **search).x
    )
    return ustar(zeta), zeta


def from_temperature(speed, excess, z, z0, z0h):
    """u* and the transfer velocity of scalars, where the ground has `excess` more thv."""

    def scales(zeta):
        ustar = KAPPA * speed / integral(phi_m, zeta, z, z0)
        return ustar, KAPPA * ustar / integral(phi_h, zeta, z, z0h)

    def imbalance(zeta):
        ustar, transfer = scales(zeta)
        return zeta + z * KAPPA * GRAVITY * transfer * excess / (THETA0 * ustar**3)

    return scales(_root(imbalance))
