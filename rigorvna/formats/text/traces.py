"""From single traces, of S-parameters or of raw waves, to a matrix at each frequency."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rigorvna.errors import FileError
from rigorvna.formats import limits
from rigorvna.formats.text.table import Table, normalise_labels
from rigorvna.formats.text.wanted import wanted_rows
from rigorvna.network.origin import Origin
from rigorvna.network.ports import MODE_FACTORS, Port
from rigorvna.network.sparameters import parameter_names
from rigorvna.network.sweep import hertz
from rigorvna.notices import warn

TraceValues: TypeAlias = NDArray[np.complex128]

_MOST_LISTED = 12
_SINGULAR = 1e12  # our assumption: at this condition number, the a waves are not independent


class Trace(NamedTuple):
    """An S-parameter, the wave into (a) or out of (b) a port while the source drives, or a / b."""

    kind: Literal["s", "a", "b", "switch"]
    receiver: Port
    source: Port

    def __str__(self) -> str:
        if self.kind == "s":
            return parameter_names([self.receiver, self.source])[1]
        if self.kind == "switch":
            return f"a{self.receiver}/b{self.receiver},{self.source}"
        return f"{self.kind}{self.receiver} while port {self.source} drives"


def ports_of(traces: Sequence[Trace]) -> list[Port]:
    """List the traces' ports in the order of `mixed_mode`: differential, common, single-ended."""
    ports = {port for trace in traces for port in trace[1:]}
    return sorted(ports, key=lambda port: (("d", "c", "").index(port.mode), port))


def table_of(
    frequency: NDArray[np.float64], traces: Mapping[Trace, TraceValues], path: object
) -> Table:
    """Assemble traces, all of S-parameters, waves or switch terms, into a table for 50 ohms."""
    ports = ports_of(list(traces))
    limits.check_ports(len(ports), path)
    limits.check_matrix_size(len(frequency), len(ports), path)
    origin = Origin()
    if all(trace.kind == "s" for trace in traces):
        s = _s_matrix(traces, ports, path)
    elif all(trace.kind == "switch" for trace in traces):
        origin = Origin(trace=" and ".join(map(str, traces)))
        if len(traces) == 1:  # one of the pair [forward, reverse]
            s, ports = np.stack([*traces.values()], axis=1)[:, None], [Port(1)]
        else:
            unused = {Trace("s", port, port): np.zeros(len(frequency), complex) for port in ports}
            terms = {trace._replace(kind="s"): values for trace, values in traces.items()}
            s = _s_matrix(unused | terms, ports, path)
    elif _has_all_waves(traces, ports):
        a, b = (_stack_traces(traces, kind, ports) for kind in ("a", "b"))
        s, origin = ratios(a, b, frequency, path)
    else:
        s = _s_matrix(_plain_ratios(traces, frequency, path), ports, path)
    z0 = np.array([50 * MODE_FACTORS[port.mode] for port in ports], complex)
    labels = normalise_labels([str(port) for port in ports], path)
    # Ports 1 to N may only count the file's own, as in a table that somebody typed.
    if labels and all(map(str.isdecimal, labels)):
        origin = origin._replace(ports=tuple(port.number for port in ports))
    return Table(frequency, s, z0, ports=labels, z0_assumed=True, origin=origin)


def ratios(
    a: TraceValues, b: TraceValues, frequency: NDArray[np.float64], path: object
) -> tuple[TraceValues, Origin]:
    """Compute S = B A⁻¹, where each column holds the waves while one port drives."""
    wanted = wanted_rows(frequency, path)
    a = np.where(wanted[:, None, None], a, a[wanted.argmax()])  # the other rows are dropped later
    with np.errstate(all="ignore"):
        usable = np.isfinite(a).all(axis=(1, 2)) & (abs(a).max(axis=(1, 2)) < 1e150)
        dead = ~(np.linalg.cond(np.where(usable[:, None, None], a, 0)) < _SINGULAR)
        if dead.any():
            raise FileError(f"{path}: at {hertz(frequency[dead][0])} some port is not driven")
        s = np.linalg.solve(a.mT, b.mT).mT
    # Zeros for the ports that do not drive are no measurement, so the switch is still in there.
    return np.asarray(s, complex), Origin(switch_free=a.shape[1] == 1 or bool(a.all(axis=0).all()))


def _has_all_waves(waves: Mapping[Trace, TraceValues], ports: Sequence[Port]) -> bool:
    """Say whether every port drives, and both waves are given at every port."""
    complete = len(waves) == 2 * len(ports) ** 2
    return complete and all(waves[Trace("a", port, port)].any() for port in ports)


def _stack_traces(
    traces: Mapping[Trace, TraceValues], kind: Literal["s", "a", "b"], ports: Sequence[Port]
) -> TraceValues:
    """Stack the traces of one kind into matrices, with zeros for the missing ones."""
    zeros = np.zeros_like(next(iter(traces.values())))
    columns = [traces.get(Trace(kind, *pair), zeros) for pair in product(ports, repeat=2)]
    return np.stack(columns, axis=1).reshape(len(zeros), len(ports), len(ports))


def _s_matrix(
    traces: Mapping[Trace, TraceValues], ports: Sequence[Port], path: object
) -> TraceValues:
    """Stack S-parameters into matrices, and warn of the missing ones."""
    wanted = (Trace("s", *pair) for pair in product(ports, repeat=2))
    if missing := [str(trace) for trace in wanted if trace not in traces]:
        more = ", ..." if missing[_MOST_LISTED:] else ""
        warn(
            "not_measured",
            f"{path} holds no {', '.join(missing[:_MOST_LISTED])}{more}: "
            f"zeros stand in {'their' if missing[1:] else 'its'} place, and are no measurement",
            parameters=missing,
        )
    return _stack_traces(traces, "s", ports)


def _plain_ratios(
    waves: Mapping[Trace, TraceValues], frequency: NDArray[np.float64], path: object
) -> dict[Trace, TraceValues]:
    """Divide each b wave by the driving port's a wave, as an analyser with fewer receivers does."""
    found = {}
    for trace, b in waves.items():
        if trace.kind != "b":
            continue
        if (a := waves.get(incident := Trace("a", trace.source, trace.source))) is None:
            raise FileError(f"{path}: it holds {trace}, but not the reference, {incident}")
        if a.any() and (idle := (a == 0) & wanted_rows(frequency, path)).any():
            where = hertz(frequency[idle][0])
            raise FileError(f"{path}: at {where} port {trace.source} is not driven")
        if a.any():
            with np.errstate(all="ignore"):  # an overflow is refused later, with its line
                found[trace._replace(kind="s")] = b / a
    if not found:
        raise FileError(f"{path}: it holds no reflected wave of a driven port, so no ratio")
    _warn_of_lost_waves(waves, {trace.source for trace in found}, path)
    return found


def _warn_of_lost_waves(
    waves: Mapping[Trace, TraceValues], driven: set[Port], path: object
) -> None:
    """Warn if a column of waves seems to be lost.

    An analyser that gives the a wave of one idle port has the receivers for all waves.
    """
    if not any(x.kind == "a" and x.receiver != x.source and waves[x].any() for x in waves):
        return
    pairs = product(ports_of(list(waves)), sorted(driven))
    wanted = (x for pair in pairs for x in (Trace("a", *pair), Trace("b", *pair)))
    if lost := next((trace for trace in wanted if trace not in waves), None):
        warn(
            "read_as",
            f"{path} lacks {lost}, so each b wave is only divided by the a wave of the driving "
            "port: these ratios still contain the switch",
        )
