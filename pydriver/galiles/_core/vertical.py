"""The vertical modes in which ranks that split x solve for the pressure."""

import numpy as np

from galiles._library import Array, Model


def vertical_modes(model: Model) -> dict[str, Array]:
    """The eigenvalues and eigenvectors of the pressure's vertical band, as the core reads them."""
    from scipy.linalg.lapack import dsbev  # slow to import, and few runs need it

    operator = model.report("vertical_band")
    mass = operator["mass"]
    band = operator["band"].reshape(mass.size, -1).T[: mass.size]
    # Unlike `eig_banded`, this uses no threaded product, whose bits could differ in a restart.
    values, vectors, failed = dsbev(band, lower=1)
    if failed:
        raise ArithmeticError(f"LAPACK's dsbev failed on this vertical grid (info = {failed})")
    # The first mode is a uniform pressure. The core treats it apart, so it must be exact.
    uniform = np.sqrt(mass / mass.sum())[:, None]
    vectors -= uniform * (uniform * vectors).sum(axis=0)
    values[0], vectors[:, :1] = 0.0, uniform
    return {"vertical_eigenvalues": values, "vertical_eigenvectors": vectors.T.ravel()}
