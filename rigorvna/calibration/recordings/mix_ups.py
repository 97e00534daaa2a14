"""Usual mix-ups of recordings, found by solving again with each of them undone."""

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations, compress, islice
from typing import TypeAlias

import numpy as np

from rigorvna.calibration.recordings.measured import Connection, MeasuredStandards
from rigorvna.checks.residuals import Residual, real_parts
from rigorvna.checks.review import Mistake
from rigorvna.errors import RigorError
from rigorvna.uncertain import value_of

# These thresholds are our assumptions.
BETTER = 2.5  # times smaller a residual makes a mix-up its cause
FEW_POINTS, BETTER_AT_FEW = 5, 100  # with fewer points, less could be chance
MENDED = 0.05  # the most that may be left of a residual
MOST_TRIED = 24
UNLIKE = 0.3  # reflections that differ by less cannot be told apart in this way
TWICE = (
    "without the switch terms: are those removed twice? If the recordings are free of them "
    "already, give no switch_terms, or zeros"
)
EXCHANGED = (
    "with the forward and the reverse switch term exchanged: give the forward term in S21, or first"
)
# Says of each variant of the standards whether it is worth solving.
Screen: TypeAlias = Callable[[Sequence[MeasuredStandards]], Sequence[bool]]


def find_mix_up(
    measured: MeasuredStandards,
    solve: Callable[[MeasuredStandards], Sequence[Residual]],
    residuals: Sequence[Residual],
    screen: Screen | None = None,
) -> Mistake | None:
    """Return the mix-up without which the residuals are far smaller, if there is one."""
    needed = np.log(BETTER if measured.usable.sum() >= FEW_POINTS else BETTER_AT_FEW)
    found, tried = [], list(islice(_undo_each_mix_up(measured), MOST_TRIED))
    if screen and tried:
        with np.errstate(all="ignore"):
            tried = list(compress(tried, screen([other for _, other in tried])))
    for text, other in tried:
        try:
            with np.errstate(all="ignore"):
                others = solve(other)
        except (RigorError, ValueError):
            continue
        finally:
            other.connections.clear()
        gains = {
            (x.subject, x.check): _log_size(x) - _log_size(y)
            for x, y in zip(residuals, others, strict=True)
        }
        better = [check for (_, check), gain in gains.items() if gain > needed]
        if (
            better
            and max(map(_log_size, others)) < np.log(MENDED)
            and min(gains.values()) > -np.log(BETTER) / 2
        ):
            found.append((sum(gains.values()), text, better))
    if not found:
        return None
    _, text, better = max(found)
    return Mistake(f"they agree far better {text}", better, text in (TWICE, EXCHANGED))


def undo_switch_mix_ups(measured: MeasuredStandards) -> Iterator[tuple[str, MeasuredStandards]]:
    """Yield each usual mix-up of the switch terms in words, and the standards with it undone."""
    if (switch := measured.model.switch_terms) is not None:
        for text, terms in ((TWICE, 0 * switch), (EXCHANGED, switch.swapaxes(1, 2))):
            yield text, measured.variant(switch_terms=terms)


def _log_size(residual: Residual) -> float:
    """Return the mean logarithm of the rms of each part, so that no one part hides the others."""
    return float(np.mean(np.log(np.mean(real_parts(residual.values) ** 2, axis=0) + 1e-18)) / 2)


def _undo_each_mix_up(measured: MeasuredStandards) -> Iterator[tuple[str, MeasuredStandards]]:
    """Yield each usual mix-up in words, and the standards with it undone."""
    yield from undo_switch_mix_ups(measured)
    for pairs in _exchangeable_pairs(measured):
        (first, second), ports = pairs[0], " and ".join(str(a.ports[0]) for a, _ in pairs)
        exchanged = {a: b.standard for pair in pairs for a, b in (pair, pair[::-1])}
        text = f"with {first.name} and {second.name} exchanged on port {ports}"
        yield text, measured.variant(exchanged=exchanged)


def _exchangeable_pairs(
    measured: MeasuredStandards,
) -> Iterator[list[tuple[Connection, Connection]]]:
    """Yield pairs of unlike reflections: on all the ports that have both, and on each alone."""
    alike: dict[frozenset[str], list[tuple[Connection, Connection]]] = {}
    for port in measured.ports:
        reflects = measured.reflects(port)
        # Any three definitions fit three standards, and wrong ones may shrink a repeat's residual.
        if len({c.standard for c in reflects}) == 3 < len(reflects):
            continue
        for a, b in combinations([c for c in reflects if not c.positions], 2):
            known = all(measured.is_defined(c.standard) for c in (a, b))
            if known and abs(value_of(a.embedded) - value_of(b.embedded)).max() > UNLIKE:
                alike.setdefault(frozenset([a.name, b.name]), []).append((a, b))
    yield from alike.values()
    yield from ([pair] for pairs in alike.values() if len(pairs) > 1 for pair in pairs)
