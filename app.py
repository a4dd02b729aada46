"""The dashboard. Start it with `frailty app`, or `streamlit run app.py`."""

from pages.widgets import frame

frame.show()
