"""From files to batches: sources, one schema, the store, splits, scaling and windows."""
