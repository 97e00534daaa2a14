"""The redundant equations of SOLT and SOLR."""

from collections.abc import Mapping, Sequence

import numpy as np

from rigorvna.calibration.error_model import ErrorModel
from rigorvna.calibration.one_port.port_terms import Paths, PortTerms
from rigorvna.calibration.recordings.measured import Connection, MeasuredStandards
from rigorvna.calibration.thru.repeats import arithmetic_mean, corrected_thru, geometric_mean
from rigorvna.checks.residuals import Residual
from rigorvna.checks.review import Mistake
from rigorvna.standards.estimates import Line, UnknownThru
from rigorvna.standards.models import definition_of, is_flush
from rigorvna.uncertain import Array, Number, Numbers, is_exact, value_of

_STANDARDS = "check that each recording is of the standard and the port that it is given for"


def _names_of_thrus(thrus: Sequence[Connection]) -> str:
    return ", ".join(dict.fromkeys(thru.standard.name for thru in thrus))


def _switch_free_tracking(ports: Mapping[int, PortTerms], paths: Paths, i: int, j: int) -> Numbers:
    """Return the tracking from port j to i, as it would be without the switch term of port i."""
    (load_match, tracking), port = paths[i, j], ports[i]
    return tracking / (1 + port.directivity * (load_match - port.source_match) / port.tracking)


def twelfth_term_residual(
    ports: Mapping[int, PortTerms], each: Sequence[Paths], thrus: Sequence[Connection]
) -> Residual:
    """Return the residual of the twelfth error term, for each thru with the paths that it gave.

    Only 11 of 12 terms are independent: without the switch, ET_21 ET_12 = ER_1 ER_2.
    """
    ratios = [
        _switch_free_tracking(ports, paths, i, j)
        * _switch_free_tracking(ports, paths, j, i)
        / (ports[i].tracking * ports[j].tracking)
        for paths, (i, j) in zip(each, (thru.ports for thru in thrus), strict=True)
    ]
    advice = f"{_STANDARDS}, and the definition of the thru"
    return Residual(_names_of_thrus(thrus), "twelfth term", np.log(np.stack(ratios, 1)), advice)


def switch_term_residual(
    ports: Mapping[int, PortTerms], paths: Paths, thrus: Sequence[Connection]
) -> Residual:
    """Return each load match less its port's source match.

    Once the measured switch terms are removed, each load match is its port's source match.
    """
    pairs = [pair for thru in thrus for pair in (thru.ports, thru.ports[::-1])]
    left = [paths[i, j][0] - ports[i].source_match for i, j in pairs]
    advice = f"check that the switch terms are not exchanged or removed twice; {_STANDARDS}"
    return Residual("switch terms", "implied switch terms", np.stack(left, 1), advice)


def loop_residuals(
    ports: Mapping[int, PortTerms], paths: Paths, thrus: Sequence[Connection]
) -> list[Residual]:
    """Return the residual of each closed loop of thrus, if there is any.

    Around a loop of thrus, the product of the trackings is the same in both directions.
    """
    if len(thrus) < len(ports):
        return []
    ratios = {
        thru.ports: _switch_free_tracking(ports, paths, *thru.ports)
        / _switch_free_tracking(ports, paths, *thru.ports[::-1])
        for thru in thrus
    }
    reached: dict[int, Number] = {thrus[0].ports[0]: 1.0}
    closed = []
    while ratios:
        i, j = next(pair for pair in ratios if reached.keys() & pair)
        ratio = ratios.pop((i, j))
        if i in reached and j in reached:
            closed.append(np.log(ratio * reached[j] / reached[i]))
        elif j in reached:
            reached[i] = ratio * reached[j]
        else:
            reached[j] = reached[i] / ratio
    advice = "check the switch terms, and the order of the ports of each thru"
    return [Residual(_names_of_thrus(thrus), "loop of thrus", np.stack(closed, 1), advice)]


def definition_residuals(
    measured: MeasuredStandards, errors: ErrorModel, group: Sequence[Connection]
) -> list[Residual]:
    """Return a corrected thru less its definition, where the calibration did not use that.

    It is the mean of the thru's connections, which is reciprocal by construction.
    """
    thru = group[0]
    if isinstance(thru.standard, UnknownThru | Line) and not is_flush(thru.standard):
        return []
    if thru.standard in measured.unknown:
        return []
    known = measured.at_usable(definition_of(thru.standard, measured.frequency))
    rough = is_exact(known)
    known = known + measured.at_usable(measured.ageing(thru.standard))
    each = [corrected_thru(errors, connection) for connection in group]
    s21 = geometric_mean([s[:, 1, 0] for s in each])
    transmission = np.log(2 * s21 / (known[:, 1, 0] + known[:, 0, 1]))
    s = arithmetic_mean(each)
    values = np.stack([*(s[:, k, k] - known[:, k, k] for k in (0, 1)), transmission], 1)
    advice = f"{_STANDARDS}, the switch terms, and the definition of the thru"
    return [Residual(thru.reading.name, "definition", values, advice, rough=rough)]


def find_wrong_delay(
    twelfth: Residual, frequency: Array, thrus: Sequence[Connection]
) -> Mistake | None:
    """Return the error in a thru's delay that explains the twelfth term, if one does.

    A thru of another delay turns the twelfth term twice as far, in proportion to frequency.
    """
    values = value_of(twelfth.values)
    worst = int(np.argmax(np.sum(abs(values) ** 2, axis=0)))
    phase, slope = values[:, worst].imag, 0.0
    for top in frequency[-1] / 2.0 ** np.arange(12, -1, -1):  # lower points count the turns
        f, wrapped = frequency[frequency <= top], phase[frequency <= top]
        slope += np.angle(np.exp(1j * (wrapped - slope * f))) @ f / (f @ f or 1)
    left = np.hypot(values[:, worst].real, np.angle(np.exp(1j * (phase - slope * frequency))))
    if len(frequency) < 3 or np.linalg.norm(left) > np.linalg.norm(phase) / 3:
        return None
    delay = -slope / (4 * np.pi)
    return Mistake(
        f"{thrus[worst].name} fits a delay {abs(delay) * 1e12:.3g} ps "
        f"{'longer' if delay > 0 else 'shorter'} than its definition; define it, or use solr"
    )
