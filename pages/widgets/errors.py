"""Errors that stand where they arose, while the rest of the page goes on: `with errors.in_place():`."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import streamlit as st

from engine.api.questions import OpenQuestions
from engine.base import memory
from engine.base.errors import FrailtyError
from pages.widgets.display import escape_markdown


@dataclass
class Attempt:
    failed: bool = False


@contextmanager
def show_in_place() -> Iterator[Attempt]:
    """End the block at a `FrailtyError` or a lack of memory, and show that at the block's top.

    What follows the block is still drawn, and can ask the attempt whether it `failed`. Open questions pass on to the
    frame, which asks them once for the whole page.
    """
    attempt, place = Attempt(), st.empty()
    try:
        with memory.explain_lack_of_memory():
            yield attempt
    except OpenQuestions:
        raise
    except FrailtyError as error:
        attempt.failed = True
        place.error(escape_markdown(error), icon=":material/error:")
