"""An error stands where it arose, and the page goes on."""

from streamlit.testing.v1 import AppTest


def test_an_error_stands_at_the_top_of_its_block_and_the_page_goes_on():
    def page():
        import streamlit as st

        from engine.base.errors import InputError
        from pages.widgets import errors

        for error in (InputError("Too far"), MemoryError()):
            with errors.show_in_place() as attempt:
                st.caption("A long chart")
                raise error
        st.button("Mend it", disabled=not attempt.failed)

    app = AppTest.from_function(page, default_timeout=60).run()
    assert [each.type for each in app.main.children.values()] == ["error", "caption", "error", "caption", "button"]
    assert app.error[0].value == "Too far" and "not enough memory" in app.error[1].value
    assert not app.button[0].disabled
