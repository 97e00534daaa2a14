"""One module for each calibration method."""

from importlib import import_module
from pkgutil import iter_modules

from rigorvna import late_imports
from rigorvna.calibration.solving import REGISTERED, RegisteredMethod


def all_methods() -> dict[str, RegisteredMethod]:
    """Return every method by its name. A module that is added here is found by itself."""
    for module in iter_modules(__path__):
        import_module(f"{__name__}.{module.name}")
    late_imports.register_residual_method()
    return dict(sorted(REGISTERED.items()))
