"""Other descriptions of a network: Z, Y, T and ABCD matrices, and mixed-mode S-parameters."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal

import numpy as np

from rigorvna.errors import RigorError, nearest
from rigorvna.network.origin import Origin, with_origin
from rigorvna.network.ports import has_modes
from rigorvna.network.sparameters import (
    SParameters,
    SParametersLike,
    as_sparameters,
    copy_sparameters_with,
    reference_impedances,
)
from rigorvna.network.sweep import bands_text
from rigorvna.network.waves import matrix, transfer
from rigorvna.uncertain import Array, Uncertain, as_uncertain
from rigorvna.uncertain.masks import refuse_masks

SINGULAR = 1e-12  # a singular value or a transmission below this counts as zero; our assumption


def to_matrix(data: SParametersLike, kind: Literal["z", "y", "t", "abcd"]) -> Uncertain:
    """Convert S-parameters to the impedance, admittance, cascade or chain matrix.

    With pseudo-waves, `V = (a + b) / k` and `I = (a - b) / (k z0)`, where
    `k = sqrt(Re z0) / |z0|`.

    Parameters
    ----------
    data : SParameters or skrf.Network
        The network.
    kind
        "z" gives the impedances in ohm, and "y" the admittances in S. For a two-port, "t" gives T
        in `(b1, a1) = T (a2, b2)`, and "abcd" gives ABCD in `(V1, I1) = ABCD (V2, -I2)`.

    Returns
    -------
    Uncertain
        The matrix at each point, of shape `(points, ports, ports)`.

    Examples
    --------
    >>> import rigorvna as rv
    >>> print(rv.to_matrix(rv.SParameters([1e9], [0.2]), "z").value.real)
    [[[75.]]]
    """
    known, name = as_sparameters(data), str(kind).lower()
    s = known.s
    z0, identity = reference_impedances(known), np.eye(known.ports)
    k = np.sqrt(z0.real) / abs(z0)

    def refuse_where(singular: Array, cause: str) -> None:
        if singular.any():
            where = bands_text(known.frequency, singular)
            raise RigorError(
                f"{known.name or 'the network'} has no {name.upper()} at {where}: {cause}"
            )

    if name in ("z", "y"):
        sign = 1 if name == "z" else -1
        smallest = np.linalg.svd(identity - sign * s.value, compute_uv=False)[:, -1]
        refuse_where(smallest < SINGULAR, "the matrix is infinite, as that of a plain thru is")
        ratio = np.linalg.solve(identity - sign * s, identity + sign * s)
        ratio = ratio * (k[..., None, :] / k[..., None])
        return as_uncertain(ratio * z0[..., None, :] if name == "z" else ratio / z0[..., None])
    if name not in ("t", "abcd"):
        raise RigorError(f"unknown matrix '{kind}'{nearest(name, ['z', 'y', 't', 'abcd'])}")
    if known.ports != 2:
        raise RigorError(f"{name.upper()} describes a two-port, not a {known.ports}-port")
    refuse_where(abs(s.value[:, 1, 0]) < SINGULAR, "it does not transmit")
    if name == "t":
        return as_uncertain(transfer(s))
    voltage, current = 1 / k, 1 / (k * z0)
    first, second = (
        matrix(voltage[..., n], voltage[..., n], -current[..., n], current[..., n]) for n in (0, 1)
    )
    return as_uncertain(first @ transfer(s) @ np.linalg.inv(second))


def mixed_mode(data: SParametersLike, pairs: Sequence[Sequence[int]] | None = None) -> SParameters:
    """Convert pairs of single-ended ports to differential and common modes.

    Parameters
    ----------
    data : SParameters or skrf.Network
        The network.
    pairs
        The numbers of the positive and the negative port of each pair. Both need the same
        reference impedance. The default is (1, 2), (3, 4) and so on.

    Returns
    -------
    SParameters
        Its ports are "1d", "2d", ..., then "1c", "2c", ..., then any that are in no pair, so that
        `result["Sdd21"]` is "S2d,1d". The reference impedances are twice and half a pair's.

    Examples
    --------
    >>> import rigorvna as rv
    >>> modes = rv.mixed_mode(rv.SParameters([1e9], [[[0.1, 0], [0, 0.1]]]))
    >>> print(modes.labels, modes.z0)
    ('1d', '1c') [100.  25.]
    """
    known = as_sparameters(data)
    if has_modes(known.labels):
        raise RigorError(
            f"{known.name or 'the network'} is in mixed mode already: its ports are "
            f"{', '.join(known.labels)}"
        )
    pairs = [(p, p + 1) for p in range(1, known.ports, 2)] if pairs is None else pairs
    refuse_masks(pairs)
    used = [port for pair in pairs for port in pair]
    valid = all(len(pair) == 2 for pair in pairs) and len(set(used)) == len(used)
    if not (pairs and valid and set(used) <= set(range(1, known.ports + 1))):
        raise RigorError(f"expected pairs of the ports 1 to {known.ports}, with no port twice")
    plus, minus = np.array(pairs).T - 1
    if (known.z0[..., plus] != known.z0[..., minus]).any():
        raise RigorError("the two ports of a pair need one reference impedance: renormalise first")
    single = [k for k in range(known.ports) if k + 1 not in used]
    unit = np.eye(known.ports)
    modes = np.vstack([unit[plus] - unit[minus], unit[plus] + unit[minus]]) / np.sqrt(2)
    modes = np.vstack([modes, unit[single]])
    labels = [f"{n + 1}{mode}" for mode in "dc" for n in range(len(pairs))]
    labels += [str(len(pairs) + n + 1) for n in range(len(single))]
    factors = np.repeat([2, 0.5, 1], [len(pairs), len(pairs), len(single)])
    z0 = reference_impedances(known)[..., [*plus, *plus, *single]] * factors
    result = copy_sparameters_with(known, s=modes @ known.s @ modes.T, z0=z0, labels=labels)
    terminals = [(int(p), int(q)) for p, q in pairs] * 2
    return with_origin(result, Origin(terminals=(*terminals, *((k + 1,) for k in single))))
