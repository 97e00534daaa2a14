"""Job files, running one, and batches."""
