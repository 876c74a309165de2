"""The planner works out a session's tests: what applies, what does not and why, and the equipment needed."""

from emclab.planner.make import make_plan
from emclab.planner.plan import Deviation, NotApplicable, Plan
from emclab.planner.questions import MissingFacts

__all__ = ["Deviation", "MissingFacts", "NotApplicable", "Plan", "make_plan"]
