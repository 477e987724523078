"""Readers that turn files into the schema of `exceedance_jax.data.schema`."""
