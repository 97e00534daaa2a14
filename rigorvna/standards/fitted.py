"""The polynomial coefficients of an open or a short, fitted to its measured reflection."""

from __future__ import annotations

from dataclasses import dataclass, replace
from os import PathLike

import numpy as np

from rigorvna import late_imports
from rigorvna.errors import RigorError
from rigorvna.network.connection import renormalise
from rigorvna.network.doubts import add_doubts, doubts_passed_on
from rigorvna.network.fitting import fit
from rigorvna.network.sparameters import SParametersLike, as_sparameters
from rigorvna.standards.polynomial import Open, Short, trial_reflection
from rigorvna.uncertain import Numbers, Uncertain, as_uncertain, value_of
from rigorvna.uncertain.internal import skip_linearity_test


@dataclass(frozen=True, eq=False, repr=False)
class FittedStandard:
    """An open or a short with fitted coefficients. It prints as the entry of a kit file.

    Attributes
    ----------
    standard : Open or Short
        The standard with the fitted coefficients, which keep their correlation with the data.
    coefficients : Uncertain
        c0, c1 ... or l0, l1 ..., in SI units.
    chi_squared : float
        The weighted sum of the squared residuals.
    dof : int
        The degrees of freedom of `chi_squared`, which should be near to them.
    """

    standard: Open | Short
    coefficients: Uncertain
    chi_squared: float
    dof: int

    def write(self, path: str | PathLike[str]) -> None:
        """Write a kit file with this standard, or add it to one that lacks its name.

        Parameters
        ----------
        path
            The kit file, in TOML.
        """
        late_imports.write("definitions", self, path)

    def __repr__(self) -> str:
        return late_imports.standard_text(self)


def fit_standard(
    measured: SParametersLike, standard: Open | Short, *, degree: int = 3
) -> FittedStandard:
    """Fit the coefficients of an open or a short to its corrected reflection.

    Parameters
    ----------
    measured : SParameters or skrf.Network
        The corrected one-port result, with its uncertainty.
    standard
        An `Open` or a `Short` that gives the name, `z0`, the sex, the offset, `u_magnitude` and
        `asymmetry`.
        The offset is kept at its value, since the coefficients make up for any error of its delay.
    degree
        The degree of the polynomial, from 0 to 3. The default is 3: c0 to c3, or l0 to l3.

    Returns
    -------
    FittedStandard
        The standard, its coefficients, and how well they fit.

    Examples
    --------
    >>> import numpy as np
    >>> import rigorvna as rv
    >>> f = np.linspace(1e9, 18e9, 18)
    >>> true = rv.Open(c0=49e-15, offset_delay=29e-12).definition(f)
    >>> measured = rv.SParameters(f, rv.quantity(true.s.value, 0.001))
    >>> fitted = rv.fit_standard(measured, rv.Open(offset_delay=29e-12), degree=0)
    >>> print(f"{fitted.coefficients.value[0]:.3g} F")
    4.9e-14 F
    """
    data = as_sparameters(measured)
    if not isinstance(standard, Open | Short) or data.ports != 1 or degree not in range(4):
        raise RigorError("expected a one-port result, an Open or a Short, and a degree from 0 to 3")
    offset = {key: getattr(standard, key) for key in ("offset_delay", "offset_loss", "offset_z0")}
    plain = {key: None if x is None else float(value_of(x)) for key, x in offset.items()}
    bare = type(standard)(name=standard.name, z0=standard.z0, sex=standard.sex, **plain)  # type: ignore[arg-type]
    frequency, reflection = data.frequency, renormalise(data, standard.z0).s[:, 0, 0]
    # In these units each coefficient turns the phase at the highest frequency by about a radian.
    top, ohms = frequency[-1], standard.z0 ** (-1 if isinstance(standard, Open) else 1)
    units = ohms / (2 * np.pi * top) / top ** np.arange(degree + 1)

    def model(x: Numbers) -> Numbers:
        return trial_reflection(bare, [x[k] * unit for k, unit in enumerate(units)], frequency)

    lag = np.unwrap(np.angle(value_of(model(np.zeros(degree + 1))) / reflection.value))
    powers = (frequency / top)[:, None] ** np.arange(1, degree + 2)
    found = fit(model, reflection, np.linalg.lstsq(powers, np.tan(lag / 2))[0])
    coefficients = as_uncertain(skip_linearity_test(found.parameters * units))
    coefficients = add_doubts(coefficients, doubts_passed_on(data))
    bare = replace(bare, u_magnitude=standard.u_magnitude, asymmetry=standard.asymmetry)
    letter = "c" if isinstance(standard, Open) else "l"
    fitted = replace(bare, **{f"{letter}{k}": coefficients[k] for k in range(degree + 1)})  # type: ignore[arg-type]
    return FittedStandard(fitted, coefficients, float(found.chi_squared), found.dof)
