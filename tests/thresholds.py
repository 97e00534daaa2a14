"""The sizes at which the engine takes another path, and a way to make them small."""

import sys
from contextlib import contextmanager
from unittest.mock import patch

# With these, a sweep of a few points takes the paths of a long one.
SHRUNK = {
    "KEPT_POINTS": 2,  # longer values are computed again
    "BLOCK_POINTS": 3,  # the reverse pass runs in blocks, on threads
    "BLOCKS_PER_CHUNK": 1,
    "BLOCK_NUMBERS": 1,
    "BATCH_NUMBERS": 3,  # the columns of a Jacobian are multiplied in batches
    "DENSE_NUMBERS": 1,  # after a Fourier transform, output points go a few at a time
    "COMPONENT_POINTS": 2,  # the sensitivities for a file are worked out in pieces
    "COMPONENT_NUMBERS": 40,
    "MOST_LANES": 2,  # wide arrays are turned into long ones
    "SHORT_AXIS": 1,  # the point axis moves
    "LARGEST_CHECKPOINT": 1,  # a calibration is not condensed
    "WIDEST_CHECKPOINT": 2,
    "MOST_SHARED": 1,
    "MOST_FOR_A_STEP": 0,
    "LEAST_FAMILY": 2,  # inputs that act through few sums share columns
    "LEAST_SPARSE": 1,  # variables that do not act have no column
    "LEAST_CONVOLVED": 2,  # covariances pass through a gate as a convolution
    "LEAST_BANDED": 0,  # and so do those between the points of a smoothed input
    "LEAST_SMOOTHED": 1,  # at each point, a smoothed input counts as that point's own
    "MOST_NEIGHBOURS": 2,  # and where more points meet, it goes by way of its knots
    "BUNDLE_NUMBERS": 1,  # the variables of a bundle of inputs go a few at a time
    "FEWEST_VARIABLES": 3,
    "CONVOLVED_NUMBERS": 500,
    "LEAST_SELECTED": 1,  # points that several arrays have selected are selected from the inputs
    "LEAST_FILLED": 0,  # sparse sensitivities are multiplied as dense ones
    "MOST_COLUMNS": 3,  # and in batches
    "LEAST_THIN": 1,  # a factor is stored without its zeros
    "LEAST_LOOP": 2,  # the turns of a loop over points become a sweep
}
NOT_CONDENSED = ("LARGEST_CHECKPOINT", "WIDEST_CHECKPOINT", "MOST_SHARED", "MOST_FOR_A_STEP")
LONG_SWEEP = [name for name in SHRUNK if name not in NOT_CONDENSED]
NEVER = {"LARGEST_CHECKPOINT": 0, "MOST_NEIGHBOURS": 0}
NEVER |= {name: 10**9 for name in SHRUNK if name.startswith("LEAST")}


@contextmanager
def shrunk(names, values=SHRUNK):
    """Set each threshold in every module of the engine that has it."""
    import rigorvna.uncertain  # noqa: F401

    modules = [m for name, m in sys.modules.items() if name.startswith("rigorvna.uncertain")]
    patches = []
    for name in names:
        own = [patch.object(m, name, values[name]) for m in modules if name in vars(m)]
        assert own, f"the engine has no threshold {name}"
        patches += own
    caches = [x for m in modules for x in vars(m).values() if hasattr(x, "cache_info")]
    caches = [x for x in caches if x.cache_info().maxsize]
    try:
        for item in patches:
            item.start()
        for cache in caches:
            cache.cache_clear()
        yield
    finally:
        for item in patches:
            item.stop()
        for cache in caches:
            cache.cache_clear()


def unshortened():
    """Switch the shortcuts off: each variable has its own column, and nothing is condensed."""
    return shrunk(NEVER, NEVER)
