"""The stages behind `--mode`; the only package that reads the config."""
