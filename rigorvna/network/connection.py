"""Joining networks, and taking them apart again."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeAlias, cast

import numpy as np

from rigorvna.errors import RigorError
from rigorvna.network.doubts import add_doubts, carries_doubts
from rigorvna.network.impedance import checked_impedances
from rigorvna.network.origin import origin_of
from rigorvna.network.ports import has_modes, labels_of_modes, mode_of, order_by_number
from rigorvna.network.reflection import Reflection, renormalise_reflection
from rigorvna.network.sparameters import (
    SParameters,
    SParametersLike,
    as_sparameters,
    copy_sparameters_with,
    reference_impedances,
    sparameters_with_name,
)
from rigorvna.network.sweep import LONGEST_DELAY, Values, bands_of, bands_text, check_same_sweep
from rigorvna.network.waves import renormalise_matrices, right_divide, submatrix
from rigorvna.notices import Notice, warn
from rigorvna.uncertain import Array, Number, Numbers, as_number, as_uncertain, is_exact, value_of
from rigorvna.uncertain.internal import u_of

if TYPE_CHECKING:
    from rigorvna.standards.base import Standard

LoadLike: TypeAlias = "SParametersLike | Standard | Number | Sequence[Number]"

# These thresholds are our assumptions.
SINGULAR = 1e-9  # a divisor below this counts as zero
WEAK = 5  # standard uncertainties of a transmission, below which dividing by it is not linear
LARGEST_REFLECTION = 2  # a load that is larger at every point was given as an impedance


def renormalise(data: SParametersLike, z0: Values) -> SParameters:
    """Refer S-parameters to another reference impedance, by pseudo-waves.

    Parameters
    ----------
    data : SParameters or skrf.Network
        The network.
    z0
        The new impedance in ohm: one number, one for each port, one for each point, or of shape
        `(points, ports)`. It may be complex and uncertain, and so may that of `data`.

    Returns
    -------
    SParameters
        The same network, referred to `z0`.

    Examples
    --------
    >>> import rigorvna as rv
    >>> match = rv.SParameters([1e9], [0], z0=75)
    >>> print(rv.renormalise(match, 50)["S11"].value)
    [0.2+0.j]
    """
    known = as_sparameters(data)
    old = reference_impedances(known)
    new = checked_impedances(z0, len(known), known.ports, known.name or "S-parameters")
    if is_exact(old) and is_exact(new) and np.all(new == old):
        return known
    return copy_sparameters_with(
        known, s=renormalise_matrices(known.s, old[..., None], new[..., None]), z0=new
    )


def flip(data: SParametersLike, order: Sequence[int] | None = None) -> SParameters:
    """Put the ports of a network in another order.

    Parameters
    ----------
    data : SParameters or skrf.Network
        The network.
    order
        The old number of each new port, such as `[2, 1, 3]`. By default the order is reversed.

    Returns
    -------
    SParameters
        The same network, with its ports in that order.
    """
    known = as_sparameters(data)
    numbers = list(range(1, known.ports + 1))
    if order is not None and sorted(order) != numbers:
        raise RigorError(f"the order must name each of the ports {numbers} once")
    return _select_ports(known, known.s, [port - 1 for port in order or numbers[::-1]])


def _select_ports(data: SParameters, s: Numbers, index: list[int]) -> SParameters:
    """Return the network of the ports at `index`, in that order, with the values `s`.

    Numbered ports are numbered afresh; those with a mode keep their labels.
    """
    labels = [data.labels[k] for k in index]
    labels = [] if all(map(str.isdecimal, data.labels)) else labels
    return copy_sparameters_with(
        data, s=submatrix(s, index), z0=reference_impedances(data)[..., index], labels=labels
    )


def _port_index(data: SParameters, port: int) -> int:
    """Return the index, from 0, of a port number that the network has."""
    if port not in range(1, data.ports + 1):
        raise RigorError(
            f"{data.name or 'the network'} has {data.ports} port(s), so no port {port}"
        )
    return int(port) - 1


def _as_connectable(x: object, data: SParameters, ports: int, role: str) -> SParameters:
    """Return `x` as S-parameters, if it has so many ports and the sweep of `data`."""
    other = as_sparameters(x)
    name = other.name or role
    if other.ports != ports:
        raise RigorError(f"{name} must be a {ports}-port, and is a {other.ports}-port")
    check_same_sweep(other.frequency, name, data.frequency, data.name or "the network")
    return other


def _refuse_if_singular(divisor: Numbers, data: SParameters, cause: str) -> None:
    """Raise an error that names the bands in which a matrix has no inverse."""
    least = np.linalg.svd(value_of(divisor), compute_uv=False)[..., -1]
    if (singular := least < SINGULAR).any():
        raise RigorError(f"{cause} at {bands_text(data.frequency, singular)}")


def _reflect_at_ports(
    s: Numbers, index: list[int], reflection: Numbers, data: SParameters, cause: str
) -> Numbers:
    """Send the outgoing waves of the ports k back in: S + S[:, k] G (1 - S[k, k] G)⁻¹ S[k, :]."""
    loop = np.eye(len(index)) - submatrix(s, index) @ reflection
    _refuse_if_singular(loop, data, cause)
    return cast(Numbers, s + s[:, :, index] @ right_divide(reflection, loop) @ s[:, index, :])


def _spread_block(block: Numbers, index: list[int], ports: int, elsewhere: int) -> Numbers:
    """Return matrices with `block` at the ports `index`, and `elsewhere` on the other diagonal."""
    if index == list(range(ports)):
        return block
    chosen = np.eye(ports)[index]
    return cast(Numbers, chosen.T @ block @ chosen + elsewhere * np.diag(1 - chosen.sum(0)))


def _transform_waves(s: Numbers, index: list[int], outwards: Numbers, inwards: Numbers) -> Numbers:
    """Multiply the outgoing and the incoming waves of some ports by these matrices."""
    rows, columns = (_spread_block(x, index, s.shape[1], 1) for x in (outwards, inwards))
    return cast(Numbers, rows @ s @ columns)


def _borrow_impedances(
    data: SParameters, index: list[int], other: SParameters, theirs: list[int]
) -> Numbers:
    """Return the reference impedances, with those of the other's ports at `index`."""
    source = np.zeros(data.ports, int)
    source[index] = theirs
    borrowed = reference_impedances(other)[..., source]
    return np.where(np.isin(range(data.ports), index), borrowed, reference_impedances(data))


def _renormalise_ports(
    data: SParameters, index: list[int], other: SParameters, theirs: list[int]
) -> Numbers:
    """Return S with some ports referred to the impedances of the other's ports."""
    return renormalise(data, _borrow_impedances(data, index, other, theirs)).s


class _Fixture(NamedTuple):
    """A network of 2n ports, and the indices of those towards the analyser and the device."""

    network: SParameters
    name: str
    outer: list[int]
    inner: list[int]

    def blocks(self, s: Numbers) -> list[Numbers]:
        """Return the blocks 11, 12, 21 and 22 of its matrices, where 1 is the outer side."""
        sides = self.outer, self.inner
        return [s[:, np.array(rows)[:, None], columns] for rows in sides for columns in sides]


def _ports_from_left(data: SParameters, width: int) -> list[int]:
    """Return the indices of the ports in the order in which fixtures so wide take them.

    Mixed-mode files list all differential ports first, but both modes of a pair are on one side.
    """
    mixed = width > 1 and has_modes(data.labels)
    return order_by_number(data.labels) if mixed else list(range(data.ports))


def _as_fixture(x: object, data: SParameters, role: str) -> _Fixture:
    """Return `x` with its left side outwards, if it has two sides and the sweep of `data`."""
    network = as_sparameters(x)
    name, (width, odd) = network.name or role, divmod(network.ports, 2)
    if odd:
        raise RigorError(
            f"{name} must be a 2-port, or have as many ports on each side, and is a "
            f"{network.ports}-port"
        )
    check_same_sweep(network.frequency, name, data.frequency, data.name or "the network")
    if width > data.ports:
        raise RigorError(
            f"{name} has {width} ports on each side, and {data.name or 'the network'} has "
            f"{data.ports} in all"
        )
    order = _ports_from_left(network, width)
    return _Fixture(network, name, order[:width], order[width:])


def _labels_across(
    data: SParameters, index: list[int], fixture: _Fixture, near: list[int], far: list[int]
) -> Sequence[str]:
    """Return the labels once the fixture's `far` ports stand for those that its `near` ones meet.

    Refuse to join unlike modes. A two-port's file seldom says which mode it is for.
    """
    modes = [mode_of(label) for label in data.labels]
    ours = [modes[k] for k in index]
    met, new = ([mode_of(fixture.network.labels[k]) for k in side] for side in (near, far))
    if ours != met and (len(index) > 1 or all(ours + met)):
        raise RigorError(
            f"the ports {', '.join(fixture.network.labels[k] for k in near)} of {fixture.name} "
            f"meet the ports {', '.join(data.labels[k] for k in index)} of "
            f"{data.name or 'the network'}, whose modes differ: convert both alike with "
            "`mixed_mode`, or neither"
        )
    if new == met:
        return data.labels
    changed = dict(zip(index, new, strict=True))
    order = order_by_number(data.labels)
    labels = labels_of_modes(changed.get(k, modes[k]) for k in order)
    return [labels[order.index(k)] for k in range(data.ports)]


def _add_fixture(data: SParameters, index: list[int], fixture: _Fixture) -> SParameters:
    """Join the fixture's inner ports to those at `index`, whose places its outer ones take."""
    network, _, outer, inner = fixture
    labels = _labels_across(data, index, fixture, inner, outer)
    f11, f12, f21, f22 = fixture.blocks(_renormalise_ports(network, inner, data, index))
    s = _reflect_at_ports(data.s, index, f22, data, "the connection resonates without loss")
    s = _transform_waves(s, index, f12, f21) + _spread_block(f11, index, data.ports, 0)
    z0 = _borrow_impedances(data, index, network, outer)
    return copy_sparameters_with(data, s=s, z0=z0, labels=labels)


def _remove_fixture(data: SParameters, index: list[int], fixture: _Fixture) -> SParameters:
    """Undo `_add_fixture`."""
    network, name, outer, inner = fixture
    labels = _labels_across(data, index, fixture, outer, inner)
    f11, f12, f21, f22 = fixture.blocks(_renormalise_ports(network, outer, data, index))
    outwards, inwards = (_invert_transmission(path, data, name) for path in (f12, f21))
    s: Numbers = data.s - _spread_block(f11, index, data.ports, 0)
    s = _transform_waves(s, index, outwards, inwards)
    s = _reflect_at_ports(s, index, -f22, data, f"the de-embedding of {name} is singular")
    z0 = _borrow_impedances(data, index, network, inner)
    return copy_sparameters_with(data, s=s, z0=z0, labels=labels)


def _invert_transmission(path: Numbers, data: SParameters, name: str) -> Numbers:
    """Return the inverse of a fixture's transmission, after a look at its weakest mode."""
    width = path.shape[-1]
    what = " every mode" if width > 1 else ""
    _refuse_if_singular(path, data, f"the de-embedding is singular: {name} does not transmit{what}")
    left, sizes, right = np.linalg.svd(value_of(path))
    weakest = left.conj().mT[:, -1:] @ path @ right.conj().mT[:, :, -1:]
    weak: Array = sizes[:, -1] < WEAK * abs(u_of(as_uncertain(weakest))).ravel()
    if weak.any():
        where = bands_text(data.frequency, weak)
        warn(
            "not_linear",
            f"{name} transmits little more than its uncertainty at {where}: not linear",
            bands=bands_of(data.frequency, weak),
        )
    return right_divide(np.eye(width), path)


def cascade(first: SParametersLike, *others: SParametersLike) -> SParameters:
    """Join the right side of each network to the left side of the next.

    Of 2n ports, 1 to n face left and n + 1 to 2n right. With mixed-mode labels, both modes of the
    lower port numbers face left. The networks need the same sweep. Reference impedances that
    differ at a junction are renormalised.

    Parameters
    ----------
    first : SParameters or skrf.Network
        The network of 2n ports whose left side becomes that of the result.
    *others : SParameters or skrf.Network
        The networks that follow it, of 2n ports too. The last may have any number from n, of
        which the first n are joined.

    Returns
    -------
    SParameters
        The chain, with as many ports as the last network.

    Examples
    --------
    >>> import rigorvna as rv
    >>> pad = rv.SParameters([1e9], [[[0, 0.5], [0.5, 0]]])
    >>> load = rv.SParameters([1e9], [0.4])
    >>> print(rv.cascade(pad, load)["S11"].value)
    [0.1+0.j]
    """
    *networks, result = map(as_sparameters, (first, *others))
    fixtures = [_as_fixture(x, result, f"network {n}") for n, x in enumerate(networks, 1)]
    _check_same_width(fixtures)
    for fixture in reversed(fixtures):
        width = len(fixture.inner)
        result = _add_fixture(result, _ports_from_left(result, width)[:width], fixture)
    name = " + ".join(x.name for x in [*networks, result] if x.name)
    return _doubt_exact_files(sparameters_with_name(result, name), [first, *others])


def _doubt_exact_files(result: SParameters, parts: Sequence[SParametersLike | None]) -> SParameters:
    """Give an uncertain result a doubt for each part that a file gave without an uncertainty.

    Exact data are common in a study, so there is no warning. A certificate must not hide them.
    """
    if is_exact(result.s):
        return result
    files = [x for x in parts if isinstance(x, SParameters) and origin_of(x).from_file]
    names = [x.name for x in files if is_exact(x.s)]
    text = "'{}' states no uncertainty, and is taken as exact"
    return add_doubts(result, [Notice("exact_data", text.format(x), (x,)) for x in names])


def _check_same_width(fixtures: Sequence[_Fixture]) -> None:
    """Refuse a chain whose networks differ in their number of ports."""
    for other in fixtures[1:]:
        if other.network.ports != (ports := fixtures[0].network.ports):
            raise RigorError(
                f"{other.name} must be a {ports}-port like {fixtures[0].name}, and is a "
                f"{other.network.ports}-port"
            )


@carries_doubts
def deembed(
    data: SParametersLike,
    left: SParametersLike | None = None,
    right: SParametersLike | None = None,
    *,
    ports: Mapping[int, SParametersLike]
    | Mapping[tuple[int, ...], SParametersLike]
    | Mapping[int | tuple[int, ...], SParametersLike]
    | None = None,
) -> SParameters:
    """Remove fixtures from a result: find the device in `cascade(left, device, right)`.

    A fixture has 2n ports, whose sides are those of `cascade`.

    Parameters
    ----------
    data : SParameters or skrf.Network
        The device together with its fixtures.
    left : SParameters or skrf.Network, optional
        The fixture on ports 1 to n, with its right side towards the device. By default there is
        none.
    right : SParameters or skrf.Network, optional
        The fixture on ports n + 1 to 2n, with its left side towards the device. By default there
        is none.
    ports
        Fixtures by port number, or by a tuple of n port numbers, each with its left side towards
        the analyser. By default there are none. Give at least one fixture in all, and at most one
        for each port.

    Returns
    -------
    SParameters
        The device alone.

    Examples
    --------
    >>> import rigorvna as rv
    >>> pad = rv.SParameters([1e9], [[[0, 0.5], [0.5, 0]]])
    >>> measured = rv.SParameters([1e9], rv.quantity([0.1 + 0j], 0.001))
    >>> print(rv.deembed(measured, pad)["S11"][0].real)
    0.4000(40)
    """
    result = as_sparameters(data)
    placed = [_place_by_number(result, key, given) for key, given in (ports or {}).items()]
    sides = [_place_on_side(result, k, x) for k, x in enumerate((left, right)) if x is not None]
    _check_same_width([fixture for _, fixture in sides])
    taken = [k for index, _ in placed + sides for k in index]
    if len(set(taken)) != len(taken) or not taken:
        raise RigorError("give one fixture, at most, for each port, and at least one in all")
    for index, fixture in placed + sides:
        result = _remove_fixture(result, index, fixture)
    return _doubt_exact_files(result, [data, left, right, *(ports or {}).values()])


def _place_by_number(
    data: SParameters, key: int | tuple[int, ...], given: SParametersLike
) -> tuple[list[int], _Fixture]:
    """Return the indices of the ports that `key` names, and their fixture."""
    numbers = key if isinstance(key, tuple) else (key,)
    index = [_port_index(data, port) for port in numbers]
    fixture = _as_fixture(given, data, f"the fixture on port {', '.join(map(str, numbers))}")
    _as_connectable(fixture.network, data, 2 * len(index), fixture.name)
    return index, fixture


def _place_on_side(
    data: SParameters, side: int, given: SParametersLike
) -> tuple[list[int], _Fixture]:
    """Return the indices of the ports on the left (0) or the right (1), and their fixture."""
    fixture = _as_fixture(given, data, f"the {'right' if side else 'left'} fixture")
    width = len(fixture.inner)
    order = _ports_from_left(data, width)
    if not side:
        return order[:width], fixture
    _port_index(data, 2 * width)
    if width > 1 and data.ports > 2 * width:
        raise RigorError(f"say on which of the {data.ports} ports {fixture.name} is, with ports")
    return order[width : 2 * width], fixture._replace(outer=fixture.inner, inner=fixture.outer)


def load_reflection(load: LoadLike, data: SParameters, k: int) -> Numbers:
    """Return the reflection of a one-port, a standard or a number, in the impedance of port k."""
    if hasattr(load, "definition"):
        load = load.definition(data.frequency)
    if hasattr(load, "frequency"):
        load = _renormalise_ports(_as_connectable(load, data, 1, "the load"), [0], data, [k])[
            :, 0, 0
        ]
    elif isinstance(load, Reflection):
        load = renormalise_reflection(load, reference_impedances(data)[..., k])
    if (reflection := as_number(load)).shape not in ((), (len(data),)):
        raise RigorError("the load must be a one-port, one reflection, or one for each point")
    if np.min(abs(value_of(reflection))) > LARGEST_REFLECTION:
        raise RigorError("the load is a reflection coefficient, and not an impedance: 0 is a match")
    return reflection


def terminate(data: SParametersLike, port: int, load: LoadLike = 0.0) -> SParameters:
    """End one port of a network in a load.

    Parameters
    ----------
    data : SParameters or skrf.Network
        The network.
    port
        The number of the port, from 1.
    load
        A one-port, a standard, or a reflection coefficient for all points or for each. It may be
        uncertain. The default is 0, a match.

    Returns
    -------
    SParameters
        The network of the other ports.

    Examples
    --------
    >>> import rigorvna as rv
    >>> pad = rv.SParameters([1e9], [[[0, 0.5], [0.5, 0]]])
    >>> print(rv.terminate(pad, 2, -1)["S11"].value.real)
    [-0.25]
    """
    known = as_sparameters(data)
    k = _port_index(known, port)
    if known.ports == 1:
        raise RigorError("a one-port has no port left once it is terminated")
    reflection = (load_reflection(load, known, k) * np.ones(len(known)))[:, None, None]
    s = _reflect_at_ports(known.s, [k], reflection, known, "the load resonates without loss")
    return _select_ports(known, s, [n for n in range(known.ports) if n != k])


def extend_ports(
    data: SParametersLike,
    delay: Number | Sequence[Number],
    *,
    loss_db: Number | Sequence[Number] = 0.0,
) -> SParameters:
    """Move the reference planes towards the device, along matched lines.

    Parameters
    ----------
    data : SParameters or skrf.Network
        The network.
    delay
        The one-way delay in s, for all ports or as a list for each. It may be uncertain.
    loss_db
        The one-way loss in dB at 1 GHz, given in the same way. It grows with the root of
        frequency. The default is 0.

    Returns
    -------
    SParameters
        The network at the new planes.
    """
    known = as_sparameters(data)
    delay, loss = as_number(delay), as_number(loss_db)
    if {delay.shape, loss.shape} - {(), (known.ports,)}:
        raise RigorError(f"give one delay and one loss, or one for each of {known.ports} port(s)")
    if abs(value_of(delay)).max() > LONGEST_DELAY:
        raise RigorError("the delay is physically absurd; it is in seconds")
    frequency = known.frequency[:, None] * np.ones(known.ports)
    gain = np.exp(
        delay * (2j * np.pi * frequency) + loss * (np.sqrt(frequency / 1e9) * np.log(10) / 20)
    )
    return copy_sparameters_with(
        known, s=as_uncertain(known.s * gain[:, :, None] * gain[:, None, :])
    )
