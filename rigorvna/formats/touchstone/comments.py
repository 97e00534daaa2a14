"""What an analyser's comments change in a Touchstone file: its ports, order and impedances."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np
from numpy.typing import NDArray

from rigorvna.errors import FileError
from rigorvna.formats.paths import FilePath
from rigorvna.formats.text import analysers
from rigorvna.formats.text.table import (
    Table,
    assume_wave_definition,
    check_impedances,
    normalise_labels,
)
from rigorvna.formats.text.traces import Trace
from rigorvna.formats.touchstone import modes
from rigorvna.formats.touchstone.header import Header
from rigorvna.network.ports import MODE_FACTORS, Port
from rigorvna.notices import warn

_MOST_LISTED = 16


def apply_comments(
    table: Table, header: Header, comments: Sequence[str], path: FilePath, *, z0_known: bool
) -> Table:
    """Give a table the ports, the order and the impedances that its analyser's comments state.

    Single-ended ports are sorted. With `z0_known`, other comments have given the impedances.
    """
    if header.options.kind != "s" or table.ports:
        return table
    traces, maker = analysers.listed_traces(comments)
    if len(traces) != header.ports**2:
        _warn_of_partial_list(traces, header.ports, path)
        traces = []
    stated, ports = table, list(dict.fromkeys(trace.receiver for trace in traces))
    if len(traces) == 1 and traces[0].receiver != traces[0].source:
        table, ports = replace(table, origin=table.origin._replace(trace=str(traces[0]))), []
    elif traces and set(traces) != {Trace("s", *pair) for pair in product(ports, repeat=2)}:
        raise FileError(
            f"{path}: its header names {', '.join(map(str, traces[:_MOST_LISTED]))}, which are "
            f"not the S-parameters of {header.ports} port(s); export those"
        )
    elif traces and maker.ordered and not header.version2:
        table = replace(table, s=_arrange_columns(table, header, traces, ports))
    if any(port.mode for port in ports):
        table = _with_modes(table, ports, maker, path, z0_known=z0_known)
    else:
        numbers = _analyser_ports(ports, comments, header.ports, path)
        table = replace(table, origin=table.origin._replace(ports=numbers))
    if not z0_known:
        table = _with_port_impedances(table, comments, path)
    table = _sort_ports(table)
    if any(re.match("(?i)created with", line) for line in comments) and _differ(table, stated):
        warn(
            "file_ambiguous",
            f"{path}: the order, the modes or the impedances of its ports are read from the "
            "analyser's comments, but another program has written the file since; if that changed "
            "them, delete those comments",
        )
    return table


def _warn_of_partial_list(traces: Sequence[Trace], count: int, path: FilePath) -> None:
    """Warn if a list of too few traces names other ports than the plain 1 to N.

    A longer list was left behind when some ports were taken out of a larger file.
    """
    ports = {port for trace in traces for port in (trace.receiver, trace.source)}
    if len(traces) < count**2 and any(port.mode or port.number > count for port in ports):
        warn(
            "file_ambiguous",
            f"{path}: its header names only {', '.join(map(str, traces[:_MOST_LISTED]))}, so it "
            f"is read as the single-ended ports 1 to {count}, in Touchstone's order",
        )


def _differ(first: Table, second: Table) -> bool:
    """Say whether two tables differ in their values, impedances or labels."""
    same = np.array_equal(first.s, second.s) and np.array_equal(first.z0, second.z0)
    return not same or first.ports != second.ports


def _arrange_columns(
    table: Table, header: Header, traces: Sequence[Trace], ports: Sequence[Port]
) -> NDArray[np.complex128]:
    """Put each column, which was taken in Touchstone's order, in the place of its name."""
    columns = (table.s.mT if header.by_source else table.s).reshape(len(table.s), -1)
    order = [traces.index(Trace("s", *pair)) for pair in product(ports, repeat=2)]
    return columns.take(order, axis=1).reshape(table.s.shape)


def _with_modes(
    table: Table, ports: Sequence[Port], maker: analysers.Maker, path: FilePath, *, z0_known: bool
) -> Table:
    """Give balanced ports their labels, and the impedances of their modes."""
    table = replace(table, ports=normalise_labels([str(port) for port in ports], path))
    if z0_known:
        return table
    z0 = table.z0 * np.array([MODE_FACTORS[port.mode] for port in ports])
    if not maker.knows_modes:
        warn(
            "reference_impedance",
            f"{path}: its comments say that the ports are {', '.join(table.ports)}; their "
            f"reference impedances are taken as {_in_ohms(z0)}, which the file does not state",
        )
    return replace(table, z0=z0)


def _analyser_ports(
    of_traces: Sequence[Port], comments: Sequence[str], count: int, path: FilePath
) -> tuple[int, ...]:
    """Return the analyser's port behind each port of the file, or () if no comment says."""
    named = tuple(port.number for port in of_traces)
    selected = modes.assigned_ports(comments) or analysers.selected_ports(comments)
    if not len(selected) == len(set(selected)) == count or set(selected) == set(named):
        return named if 0 not in named else ()
    if named not in ((), tuple(range(1, count + 1))):  # those may only count the file's own ports
        raise FileError(
            f"{path}: its header names the ports {', '.join(map(str, selected))}, but traces of "
            f"the ports {', '.join(map(str, named))}"
        )
    return selected if 0 not in selected else ()


def _with_port_impedances(table: Table, comments: Sequence[str], path: FilePath) -> Table:
    """Set the impedances of a PortZ comment, which the option line cannot hold if they differ."""
    if (listed := analysers.port_impedances(comments)) is None:
        return table
    by_port, counted = dict(listed), tuple(range(1, table.z0.size + 1))
    ports = table.origin.ports or counted
    if not table.ports and set(ports) <= set(by_port):
        z0 = np.array([by_port[port] for port in ports])
    elif not table.ports and len(listed) == len(ports):
        z0 = np.array([z for _, z in listed])
    else:
        if not listed or {z for _, z in listed} != set(table.z0):
            warn(
                "reference_impedance",
                f"{path}: its PortZ comment does not give one impedance for each of its ports, "
                f"so they are taken as {_in_ohms(table.z0)}",
            )
        return table
    check_impedances(z0, f"{path}, PortZ")
    if np.array_equal(z0, table.z0):
        return replace(table, z0_assumed=False)
    return replace(table, z0=z0, z0_assumed=False, waves=assume_wave_definition(z0, path))


def _sort_ports(table: Table) -> Table:
    """Put the ports in the ascending order of the analyser's."""
    order = np.argsort(table.origin.ports)
    if (np.diff(order) > 0).all():
        return table
    return replace(
        table, s=table.s.take(order, axis=1).take(order, axis=2), z0=table.z0[..., order]
    )


def _in_ohms(z0: NDArray[np.complex128]) -> str:
    return f"{', '.join(f'{z:g}' for z in z0.real)} ohm"
