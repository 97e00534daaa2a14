"""Results of several ports: an N-port from two-port measurements, and a splitter's source match."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import combinations

import numpy as np

from rigorvna.errors import RigorError
from rigorvna.network.connection import LoadLike, load_reflection, renormalise
from rigorvna.network.doubts import carries_doubts
from rigorvna.network.method_error import method_error
from rigorvna.network.sparameters import SParameters, SParametersLike, as_sparameters
from rigorvna.network.sweep import check_same_sweep, covering_bands_text
from rigorvna.network.waves import matrix_of, right_divide
from rigorvna.notices import warn
from rigorvna.uncertain import Array, Numbers, as_uncertain, digest, is_exact, value_of
from rigorvna.uncertain.internal import ellipse_of, skip_linearity_test

UNLIKELY = 1e-3  # the chance of a false warning in a whole sweep; our choice
ROUNDING = 1e-9  # exact reflections that differ by less than this agree; our assumption


@carries_doubts
def assemble(
    measurements: Mapping[tuple[int, int], SParametersLike],
    terminations: Mapping[int, LoadLike] | LoadLike,
    *,
    name: str = "",
) -> SParameters:
    """Assemble an N-port from a corrected two-port result for each pair of its ports.

    With the reflection G of each load, every idle port is matched in the waves `a - G b` and `b`,
    so each result is a part of the whole matrix. Repeated reflections are averaged. If they
    disagree, that is counted, and is a doubt.

    Parameters
    ----------
    measurements
        The result for each pair of 3 or more ports. The key `(1, 3)` says that the result's ports
        1 and 2 are the device's ports 1 and 3.
    terminations
        The load on each port while that was idle, by port number, or one load for all. A load is a
        one-port, a standard, or a reflection with its uncertainty.
    name
        The name of the result. By default there is none.

    Returns
    -------
    SParameters
        The N-port.
    """
    results = {tuple(pair): as_sparameters(x) for pair, x in measurements.items()}
    ports = list(range(1, max((max(pair) for pair in results), default=0) + 1))
    pairs = sorted(tuple(sorted(pair)) for pair in results)
    if len(ports) < 3 or pairs != list(combinations(ports, 2)):
        raise RigorError(
            "expected one result for each pair of 3 or more ports, like (1, 2), and not for "
            f"{pairs}"
        )
    first = next(iter(results.values()))
    z0 = first.z0[..., :1]
    for pair, x in results.items():
        if x.ports != 2:
            raise RigorError(f"the result for ports {pair} has {x.ports} port(s), and not 2")
        check_same_sweep(x.frequency, f"the result for ports {pair}", first.frequency, "the first")
    loads = (
        terminations if isinstance(terminations, Mapping) else dict.fromkeys(ports, terminations)
    )
    if absent := [port for port in ports if port not in loads]:
        raise RigorError(f"no termination is given for port {absent[0]}")
    g = {port: load_reflection(loads[port], first, 0) * np.ones(len(first)) for port in ports}
    if all(map(is_exact, g.values())):
        warn(
            "exact_data",
            "the terminations have no uncertainty, so the result looks more precise than it is",
        )

    found: dict[tuple[int, int], list[Numbers]] = {}
    for pair, x in results.items():
        s = renormalise(x, z0 * np.ones(2)).s
        own = np.stack([g[port] for port in pair], 1)[:, :, None]
        matched = right_divide(s, np.eye(2) - own * s)
        for i, j in np.ndindex(2, 2):
            found.setdefault((pair[i], pair[j]), []).append(matched[:, i, j])
    apart, reach = _disagreement({port: found[port, port] for port in ports}, first.frequency)
    whole = matrix_of([[np.mean(np.stack(found[i, j], 1), 1) for j in ports] for i in ports])
    # What spoils a reflection spoils the other parameters too, and nothing shows which.
    whole = whole + method_error(
        apart[:, None, None] * np.ones(whole.shape, complex),
        reach[:, None, None],
        label="disagreement of the results",
        id=digest(value_of(whole)),
    )
    all_loads = np.stack([g[port] for port in ports], 1)[:, :, None]
    assembled = right_divide(whole, np.eye(len(ports)) + all_loads * whole)
    return SParameters(
        first.frequency, skip_linearity_test(assembled), z0=z0 * np.ones(len(ports)), name=name
    )


def _disagreement(
    reflections: Mapping[int, list[Numbers]], frequency: Array
) -> tuple[Array, Array]:
    """Return the difference of repeated reflections that is most beyond chance, and that limit."""
    sizes, limits = [], []
    for port, (first, *others) in reflections.items():
        difference = as_uncertain(skip_linearity_test(np.stack([x - first for x in others], 1)))
        reach = ellipse_of(difference, 1 - UNLIKELY / difference.size / len(reflections)).semi_major
        sizes.append(abs(difference.value))
        limits.append(reach + ROUNDING)
        if (apart := np.asarray((sizes[-1] > limits[-1]).any(axis=1))).any():
            warn(
                "model_misfit",
                f"the results disagree on the reflection of port {port} at "
                f"{covering_bands_text(frequency, apart)}, by up to "
                f"{abs(difference.value).max():.2g}, which is added to the uncertainty: check "
                "the terminations, and the order of the ports",
            )
    size, limit = np.hstack(sizes), np.hstack(limits)
    worst = np.arange(len(size)), (size**2 - limit**2).argmax(axis=1)
    return size[worst], limit[worst]


@carries_doubts
def equivalent_source_match(
    splitter: SParametersLike, *, source: int = 1, output: int = 2, reference: int = 3
) -> SParameters:
    """Return the reflection that a splitter's output seems to have while the source is levelled.

    For the default ports it is `S22 - S21 S32 / S31`.

    Parameters
    ----------
    splitter : SParameters or skrf.Network
        The three-port.
    source
        The number of the port that the generator drives. The default is 1.
    output
        The number of the port whose match is wanted. The default is 2.
    reference
        The number of the port whose sensor levels the source. The default is 3.

    Returns
    -------
    SParameters
        The equivalent source match, as a one-port.
    """
    known = as_sparameters(splitter)
    if len({source, output, reference} & set(range(1, known.ports + 1))) != 3 or known.ports != 3:
        raise RigorError(
            "expected a three-port, with source, output and reference as its three ports"
        )
    s, i, o, r = known.s, source - 1, output - 1, reference - 1
    if not s.value[:, r, i].all():
        raise RigorError(f"nothing passes from port {source} to port {reference}")
    match = s[:, o, o] - s[:, o, i] * s[:, r, o] / s[:, r, i]
    return SParameters(
        known.frequency, match[:, None, None], z0=known.z0[..., o : o + 1], name=known.name
    )
