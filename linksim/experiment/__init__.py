"""Holds only the class path under which release 0.1 pickled a `Result`."""
