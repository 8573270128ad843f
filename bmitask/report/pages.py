"""The page of any result."""

import matplotlib as mpl

from ..analysis.shown import Shown
from ..storage.session import Session
from ..studies.comparison import Comparison
from ..studies.decoding import Decoding
from ..studies.sweep_result import SweepResult
from .page import Page
from .session_page import session_page
from .study_pages import comparison_page, decoding_page, sweep_page


def page_of(result: Shown) -> Page:
    with mpl.rc_context():  # The caller's own plots keep their look.
        match result:
            case Session():
                return session_page(result)
            case Comparison():
                return comparison_page(result)
            case SweepResult():
                return sweep_page(result)
            case Decoding():
                return decoding_page(result)
    raise TypeError(f"A {type(result).__name__} has no page.")
