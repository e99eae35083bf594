"""Released import paths. The same names are at the top of `kvf_engine`."""
