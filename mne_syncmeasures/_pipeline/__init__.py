"""The one pipeline: MNE input to segments, features, pairs and containers."""

from .analysis import Analysis
from .jobs import Jobs
from .plan import Plan
from .reader import Reader
from .request import Request, Shared
from .run import Run

__all__ = ["Analysis", "Jobs", "Plan", "Reader", "Request", "Run", "Shared"]
