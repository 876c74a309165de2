"""The session file, and the tests that are planned from it."""

from emclab.session.model import Port, Session
from emclab.session.planned import PlannedTest
from emclab.session.reader import load_session, session_from

__all__ = ["PlannedTest", "Port", "Session", "load_session", "session_from"]
