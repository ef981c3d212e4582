"""Warm rain in NumPy, from the formulas of docs/clouds.md, sharing no code with the core."""

import numpy as np

from moisture import CP, LATENT_HEAT, R_VAPOUR, exner, liquid_water, saturation_humidity

WATER, LIGHTEST, HEAVIEST = 1000.0, 2.6e-10, 3e-6


def spectrum(qr, nr):
    """The drops' mean mass and diameter, and mu and lambda of their gamma distribution."""
    mass = np.clip(qr / np.maximum(nr, 1e-300), LIGHTEST, HEAVIEST)
    diameter = np.cbrt(6 * mass / (np.pi * WATER))
    mu = 10 * (1 + np.tanh(1200 * (diameter - 0.0015)))
    return mass, diameter, mu, np.cbrt((mu + 1) * (mu + 2) * (mu + 3)) / diameter


def fall_speed(rho, qr, nr, moment):
    """`moment` is 4 for the mass and 1 for the number."""
    *_, mu, slope = spectrum(qr, nr)
    return np.sqrt(1.225 / rho) * (9.65 - 9.796 * (1 + 600 / slope) ** -(mu + moment))


def settling_flux(rho, ql, droplets, spread):
    size = (3 / (4 * np.pi * WATER * droplets)) ** (2 / 3)
    return 1.19e8 * size * (rho * ql) ** (5 / 3) * np.exp(5 * np.log(spread) ** 2)


def rates(rho, pressure, thl, qt, qr, nr, droplets, saturation="all_or_nothing"):
    """By their names in profiles.nc. The number of drops is per cubic metre in the formulas."""
    ql = liquid_water(pressure, thl, qt, saturation)
    temperature = exner(pressure) * thl + LATENT_HEAT / CP * ql
    mass, diameter, _, slope = spectrum(qr, nr)
    number, thin = rho * qr / mass, np.sqrt(1.225 / rho)
    tau = qr / np.maximum(ql + qr, 1e-300)
    boost = 600 * tau**0.68 * (1 - tau**0.68) ** 3 / np.where(tau < 1, 1 - tau, 1) ** 2
    merging = (
        7.12 * rho * thin * qr * number * (1 + 60.7 * np.cbrt(np.pi * WATER / 6) / slope) ** -9
    )
    breakup = np.where(diameter > 0.35e-3, 1 + 1000 * (diameter - 0.9e-3), 0) * merging
    celsius = temperature - 273.15
    vapour = 610.94 * np.exp(17.625 * celsius / (celsius + 243.04))
    diffusion = R_VAPOUR * temperature / (3e-5 * vapour)
    conduction = (LATENT_HEAT / (R_VAPOUR * temperature) - 1) * LATENT_HEAT / (0.025 * temperature)
    dryness = np.maximum(1 - (qt - ql) / saturation_humidity(pressure, temperature), 0)
    kernel = 9.44e9 / (20 * LIGHTEST) * 3 * 5 / 2**2
    return {
        "autoconversion": kernel * 1.225 * ql**2 * (rho * ql / droplets) ** 2 * (1 + boost),
        "accretion": 5.25 * rho * thin * ql * qr * (tau / (tau + 5e-5)) ** 4,
        "rain_evaporation": 2
        * np.pi
        * diameter
        * number
        * dryness
        / (diffusion + conduction)
        / rho,
        "self_collection": (merging - breakup) / rho,
    }
