"""Scratch folders."""

from tempfile import TemporaryDirectory


def temporary_folder() -> TemporaryDirectory:
    """Give one whose removal cannot fail. Windows keeps a file that a reader still has open."""
    return TemporaryDirectory(ignore_cleanup_errors=True)
