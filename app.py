"""The dashboard. Start it with `frailty app`, or `streamlit run app.py`."""

import streamlit as st

from pages.widgets import documents, startup

app = st.App(startup.serve, routes=[documents.build_route()], lifespan=startup.lifespan)
