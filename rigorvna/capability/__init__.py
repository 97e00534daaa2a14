"""The calibration and measurement capability (CMC): the uncertainty of a range of devices."""
