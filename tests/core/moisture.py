"""Moist thermodynamics in NumPy and SciPy, sharing no code with the core."""

import numpy as np
from scipy.optimize import brentq

GRAVITY, R_DRY, R_VAPOUR, CP, LATENT_HEAT = 9.81, 287.04, 461.5, 1005.0, 2.5e6
VIRTUAL = R_VAPOUR / R_DRY - 1


def exner(pressure):
    return (pressure / 1e5) ** (R_DRY / CP)


def saturation_humidity(pressure, temperature):
    """Alduchov and Eskridge (1996), over water. Air cannot hold more than pure vapour."""
    celsius = temperature - 273.15
    vapour = np.minimum(610.94 * np.exp(17.625 * celsius / (celsius + 243.04)), pressure)
    return (vapour / R_VAPOUR) / (vapour / R_VAPOUR + (pressure - vapour) / R_DRY)


def condensed(excess, saturation):
    """Lamaakel and Matheou (2021), eq. 16 and 17."""
    if saturation == "smooth" and abs(excess) <= 0.5e-3:
        return 500 * excess**2 + 0.5 * excess + 0.000125
    return max(excess, 0.0)


@np.vectorize
def liquid_water(pressure, thl, qt, saturation="all_or_nothing"):
    def imbalance(ql):
        temperature = exner(pressure) * thl + LATENT_HEAT / CP * ql
        return condensed(qt - saturation_humidity(pressure, temperature), saturation) - ql

    return brentq(imbalance, 0, qt + 1e-3, xtol=1e-18) if imbalance(0) > 0 else 0.0


def virtual_theta(pressure, thl, qt, saturation="all_or_nothing"):
    ql = liquid_water(pressure, thl, qt, saturation)
    theta = thl + LATENT_HEAT * ql / (CP * exner(pressure))
    return theta * (1 + VIRTUAL * (qt - ql) - ql)
