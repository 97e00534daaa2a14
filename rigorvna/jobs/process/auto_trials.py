"""`--monte-carlo auto` for one DUT: choosing the points, testing them, and saying what follows."""

from collections.abc import Sequence
from math import inf

import numpy as np

from rigorvna.certificate.content import probability_of
from rigorvna.formats.text.csv import encode_rows
from rigorvna.network.derived import NEAR
from rigorvna.network.sweep import bands_of, bands_text
from rigorvna.notices import warn
from rigorvna.tables import sampled_points
from rigorvna.tables.request import Request
from rigorvna.tables.sampled_points import UNDERSTATED
from rigorvna.tables.statement import Statement, with_trials
from rigorvna.tables.tested import REPLACED, SAMPLED, UNDECIDED, VALIDATED, TrialIntervals
from rigorvna.uncertain import Array, Uncertain, as_uncertain
from rigorvna.uncertain.adaptive import Validation, Validator, join_validations
from rigorvna.uncertain.montecarlo.excerpt import curvatures

RESOLUTIONS = (1e-14, 1e-14, 1e-11)  # the rounding errors of a value, its magnitude and its phase
# What Monte Carlo samples: its parts in SAMPLED, and the quantities that rest on it, or all.
KINDS = {
    "real or imaginary part": ([0, 1], ()),
    "magnitude": ([2], ("magnitude", "db", "return_loss_db", "vswr")),
    "phase": ([3], ("phase_deg",)),
}
# These are our own choice.
STRETCHES, MOST_CURVED = 16, 2  # of the sweep, and how many get a sample for each kind of curvature
FURTHER_ROUNDS, FURTHER_POINTS = 4, 16  # to follow up refutations, and the points of each


def tested_probability(request: Request) -> float:
    """Return the coverage probability of a request. For a k, it is that of a normal result."""
    return (
        request.probability
        if request.k is None
        else float(probability_of(request.k, np.array(inf)))
    )


class AutoTrials:
    """The trials of one result, whose first axis is the sweep. `names` follow `ravel`."""

    def __init__(self, x: Uncertain, sweep: Array, names: Sequence[str], seed: int) -> None:
        self._x, self._sweep, self._names, self._seed = x, sweep, names, seed
        self._request = Request()
        self._validators: dict[bool, Validator] = {}
        self._pieces: list[tuple[Array, Array, list[Validation]]] = []  # with frequency and value
        self.has_statement = False

    def test_result(self) -> None:
        """Test a result that has no certificate, at round frequencies and where it curves most."""
        round_ones = sampled_points.round_frequencies(self._sweep, len(self._names))
        self._sample(self._x, self._sweep, np.union1d(round_ones, self._telling_frequencies()))
        self._warn_of_unstable()

    def test_statement(self, linear: Statement, *, with_covariance: bool) -> Statement:
        """Test a statement, and return it with the trials' intervals in place of refuted ones.

        A document that states the covariance too keeps any doubt about that.
        """
        self._request, self.has_statement = linear.request, True
        wanted = np.union1d(sampled_points.first_frequencies(linear), self._telling_frequencies())
        if linear.between is not None:
            self._sample(linear.between.s, linear.frequency, linear.frequency[linear.interpolated])
        before = 2 * len(self._sweep)
        for rounds_left in range(FURTHER_ROUNDS, -1, -1):
            self._sample(self._x, self._sweep, wanted)
            statement = with_trials(linear, self.intervals())
            in_doubt = list(sampled_points.points_in_doubt(linear, statement))
            marks = [sampled_points.deciding_points(statement), *(x.points for x in in_doubt)]
            wanted = self._sweep[np.any(marks, axis=0)]
            # At the rate at which the last round cleared points, would the others clear the rest?
            if not 0 < len(wanted) <= max(before - len(wanted), FURTHER_POINTS) * rounds_left:
                break
            before = len(wanted)
            wanted = wanted[np.linspace(0, len(wanted) - 1, FURTHER_POINTS).round().astype(int)]
        for parameter, quantity, points in in_doubt:
            warn(
                "not_linear",
                f"Monte Carlo finds the linear interval of {parameter} {quantity} too narrow, and "
                f"has not sampled all points at {bands_text(self._sweep, points)}: name the "
                "frequencies that the certificate needs",
                bands=bands_of(self._sweep, points),
                parameters=[parameter],
                quantities=[quantity],
            )
        self._warn_of_unstable()
        if with_covariance:
            self.warn_of_narrow_intervals()
        return statement

    def _validator(self, x: Uncertain) -> Validator:
        """Return the validator of the result, or of its interpolation."""
        if (swept := x is self._x) not in self._validators:
            results = [x, abs(x), as_uncertain(np.angle(x, deg=True))]
            probability, k = tested_probability(self._request), self._request.k
            self._validators[swept] = Validator(results, RESOLUTIONS, probability, self._seed, k)
        return self._validators[swept]

    def _telling_frequencies(self) -> Array:
        """Return the sweep's ends, and where the value, its magnitude and its phase curve most."""
        points = [0, len(self._sweep) - 1]
        parts, *polar = (x.max(axis=1) for x in curvatures(self._validator(self._x).roots))
        for curvature in (parts, np.maximum(*polar)):
            stretches = np.array_split(np.arange(len(curvature)), min(STRETCHES, len(curvature)))
            peaks = np.array([own[curvature[own].argmax()] for own in stretches])
            points += peaks[np.argsort(-curvature[peaks], kind="stable")[:MOST_CURVED]].tolist()
        return np.asarray(self._sweep[points])

    def _sample(self, x: Uncertain, sweep: Array, frequency: Array) -> None:
        """Run the trials at those of these frequencies that are on a sweep."""
        points = np.flatnonzero(np.isin(sweep, frequency))
        z = x.value[points].reshape(len(points), -1)
        self._pieces.append((sweep[points], z, self._validator(x).validate(points)))

    def _joined(self) -> tuple[Array, Array, list[Validation]]:
        """Return the sampled frequencies in order, with the values and the findings there."""
        frequency, z = (np.concatenate([piece[k] for piece in self._pieces]) for k in (0, 1))
        order, runs = np.argsort(frequency), zip(*(x for *_, x in self._pieces), strict=True)
        return frequency[order], z[order], [join_validations(x).at(order) for x in runs]

    def _figures(self, name: str) -> Array:
        """Return a field of `Validation`, with its last axis divided into element and SAMPLED."""
        fields = (getattr(run, name) for run in self._joined()[2])
        return np.concatenate([x.reshape(*x.shape[:-1], len(self._names), -1) for x in fields], -1)

    def intervals(self) -> TrialIntervals:
        """Return the intervals and the verdicts of all trials so far."""
        frequency, z, _ = self._joined()
        value = np.stack([z.real, z.imag, abs(z), np.angle(z, deg=True)], -1)
        below, above = self._figures("ends").swapaxes(0, 1) - value
        verdicts = [self._figures("validated"), self._figures("refuted")]
        marks = np.select(verdicts, [VALIDATED, REPLACED], UNDECIDED)
        return TrialIntervals(tested_probability(self._request), frequency, marks, below, above)

    def mean_and_covariance(self) -> tuple[Array, Array, Array]:
        """Return the sampled frequencies, and the trials' mean and covariance at each."""
        frequency, _, (parts, *_) = self._joined()
        mean = np.ascontiguousarray(parts.mean).view(complex).reshape(-1, *self._x.shape[1:])
        return frequency, mean, parts.covariance

    def _too_narrow(self) -> Array:
        """Mark the linear intervals that the trials reach well beyond, unless near to zero."""
        (low, high), (first, last) = (self._figures(x).swapaxes(0, 1) for x in ("linear", "ends"))
        half, z = (high - low) / 2, self._joined()[1]
        narrow = ~(np.maximum(low - first, last - high) <= UNDERSTATED * half)
        # Nothing claims a linear magnitude or phase for a value that is so near to zero.
        u = np.sqrt(np.einsum("pkk->pk", self._joined()[2][0].covariance)).reshape(*z.shape, 2)
        narrow[..., 2:] &= (abs(z) >= NEAR * u.max(axis=2))[..., None]
        return np.asarray(narrow & ~self._figures("validated"))

    def warn_of_narrow_intervals(self) -> None:
        """Warn of refuted intervals that are too narrow, and that nothing has replaced.

        A statement has its own, but the data files keep the linear covariance.
        """
        narrow = self._too_narrow() & self._figures("refuted")
        for what in list(KINDS)[: 1 if self.has_statement else None]:
            self._warn_of_kind(narrow, what, "not linear", "use its intervals there")

    def _warn_of_unstable(self) -> None:
        """Say where the trials reached their limit, with a doubt if that may hide an error."""
        frequency, _, runs = self._joined()
        unstable = ~self._figures("stable")
        if (points := np.asarray(unstable.any(axis=(1, 2)))).any():
            warn(
                "monte_carlo",
                f"{np.count_nonzero(unstable)} value(s) at {bands_text(frequency, points)} are not "
                f"stable after {runs[0].trials[points].max():,} trials, the most that 'auto' runs: "
                "the trials' intervals are widened by twice their scatter, and replace a linear "
                "one only if that scatter is small",
            )
        undecided = self._too_narrow() & ~self._figures("refuted")
        for what in KINDS:
            self._warn_of_kind(undecided, what, "perhaps not linear", "give a number of trials")

    def _warn_of_kind(self, marked: Array, what: str, finding: str, advice: str) -> None:
        """Raise a doubt for each marked parameter, which reaches to the next samples."""
        frequency, (parts, quantities) = self._joined()[0], KINDS[what]
        marked = np.asarray(marked[..., parts].any(axis=2))
        for k in np.flatnonzero(marked.any(axis=0)).tolist():
            sweep = np.union1d(self._sweep, frequency)
            around = sampled_points.of_neighbours(sweep, frequency, marked[:, k])
            warn(
                "not_linear",
                f"Monte Carlo finds the {what} of {self._names[k]} {finding} at its samples in "
                f"{bands_text(sweep, around)}: {advice}",
                bands=bands_of(sweep, around),
                parameters=[self._names[k]],
                quantities=quantities,
            )

    def encode(self) -> bytes:
        """Return the linear interval beside that of the trials as CSV, with the verdict."""
        frequency, _, runs = self._joined()
        marks, linear, ends = self.intervals().marks, self._figures("linear"), self._figures("ends")
        words = {VALIDATED: "linear", REPLACED: "not linear", UNDECIDED: "undecided"}
        defined = np.where(np.isfinite(linear), linear.astype(object), "")
        rows = (
            [
                *(
                    float(frequency[p]),
                    self._names[k],
                    SAMPLED[part],
                    words[int(marks[p, k, part])],
                ),
                *(*defined[p, :, k, part], *ends[p, :, k, part].tolist(), int(runs[0].trials[p])),
            ]
            for p, k, part in np.ndindex(marks.shape)
        )
        header = "frequency_hz parameter quantity verdict linear_low linear_high mc_low mc_high"
        return encode_rows([*header.split(), "trials"], rows)
