"""The ``seqescape`` command."""
