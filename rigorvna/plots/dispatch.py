"""`plot` for each kind of result."""

from collections.abc import Callable
from functools import singledispatch

from rigorvna.capability.result import Capability
from rigorvna.characterisation.result import Characterisation, PanelAxes
from rigorvna.comparison.degrees import Equivalence
from rigorvna.comparison.verification import Verification
from rigorvna.plots import capability, characterisations, comparisons, history, residuals, results
from rigorvna.residual.budget import ResidualBudget
from rigorvna.residual.ripple import Ripple
from rigorvna.residual.side_by_side import SideBySide
from rigorvna.stability.result import History

_default: Callable[..., PanelAxes] = results.plot
plot = singledispatch(_default)
plot.register(Capability, capability.plot_capability)
plot.register(Verification, comparisons.plot_verification)
plot.register(Equivalence, comparisons.plot_comparison)
plot.register(History, history.plot_history)
plot.register(SideBySide, residuals.plot_side_by_side)
plot.register(ResidualBudget, residuals.plot_budget)
plot.register(Ripple, residuals.plot_ripple)
plot.register(Characterisation, characterisations.plot_characterisation)
