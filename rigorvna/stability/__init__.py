"""A check standard through many calibrations: its limits, its trend and its ageing."""
