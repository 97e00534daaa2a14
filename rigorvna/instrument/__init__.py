"""The analyser and its cables: what disturbs a measurement, and how that is characterised."""
