"""The measurement model on a part of the sweep, with the inputs of the whole sweep.

An error is then the same input in each band of a calibration, and in the devices that it corrects.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rigorvna.instrument.influences import Influences
from rigorvna.instrument.measurement import Reading
from rigorvna.instrument.misfit import Misfit
from rigorvna.instrument.model import MeasurementModel
from rigorvna.uncertain import Array, Number, Uncertain
from rigorvna.uncertain.moving import at_index

# ruff: noqa: SLF001


def model_in_part(model: MeasurementModel, points: Array) -> MeasurementModel:
    """Return the model for recordings that are cut to these adjacent points."""
    whole = model.influences
    influences = _InfluencesInPart(
        whole.figures,
        whole.frequency[points],
        whole.scope,
        whole.start,
        whole.flush,
        whole.end,
        whole=whole,
        points=points,
    )
    return replace(model, influences=influences, switch_terms=at_index(model.switch_terms, points))


@dataclass(frozen=True, eq=False, kw_only=True)
class _InfluencesInPart(Influences):
    """Makes each input on the `whole` sweep, and takes its `points`."""

    whole: Influences
    points: Array

    @property
    def _nearest(self) -> Array:
        """The nearest of the part's points to each point of the whole sweep."""
        shifted = np.arange(len(self.whole.frequency)) - int(self.points[0])
        return shifted.clip(0, len(self.points) - 1)

    def error(
        self,
        effect: str,
        estimate: complex,
        u: Array | float,
        shape: tuple[int, ...],
        label: str,
        id: str,
    ) -> Uncertain:
        u = np.asarray(u)[self._nearest] if np.shape(u)[:1] == self.points.shape else u
        return at_index(self.whole.error(effect, estimate, u, shape, label, id), self.points)

    def influence(
        self,
        effect: str,
        key: str,
        ports: Sequence[int],
        columns: int,
        estimate: complex,
        *,
        of: str,
        id: str,
    ) -> Number:
        x = self.whole.influence(effect, key, ports, columns, estimate, of=of, id=id)
        return at_index(x, self.points)

    def _error_at_levels(
        self, weights: Array, port: str, key: str, like: Uncertain | None
    ) -> Uncertain:
        weights = weights[:, self._nearest]
        return at_index(self.whole._error_at_levels(weights, port, key, None), self.points)

    def _drift_of_port(self, port: int, weights: dict[tuple[int, int], float], draw: str) -> Number:
        return at_index(self.whole._drift_of_port(port, weights, draw), self.points)


@dataclass(frozen=True, eq=False)
class MisfitInPart(Misfit):
    """A misfit of the whole sweep, at some of its `points`."""

    points: Array

    def _error(self, k: int, reading: Reading, estimate: complex, columns: int = 1) -> Number:
        return at_index(super()._error(k, reading, estimate, columns), self.points)
