"""From a session to its tests: what applies, what does not and why, and what the bench needs for it."""

from emclab.planner.make import make_plan
from emclab.planner.plan import Deviation, NotApplicable, Plan
from emclab.planner.questions import MissingFacts

__all__ = ["Deviation", "MissingFacts", "NotApplicable", "Plan", "make_plan"]
