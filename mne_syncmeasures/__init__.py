"""Synchronization measures for EEG, MEG and intracranial recordings."""

import lazy_loader as _lazy

from ._version import __version__  # noqa: F401

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
