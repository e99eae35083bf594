"""The paper's experiments, run against this implementation by `kvf verify`."""
