"""The maps' documents, which the browser fetches from this server once each, under the hash of their content."""

import threading
from typing import TYPE_CHECKING

import streamlit as st
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

if TYPE_CHECKING:  # the server listens before it has loaded the engine
    from engine.views.charts.choropleth import MapDocument

FOLDER = "map-data"
MOST_BYTES = 100_000_000
_documents: dict[str, bytes] = {}
"""Gzipped, by digest. The one that has been unused longest is first."""
_lock = threading.Lock()


def serve(document: "MapDocument") -> str:
    """Its URL, relative to any page. A page says this on each run, which keeps what is in use."""
    with _lock:
        is_new = _documents.pop(document.digest, None) is None
        _documents[document.digest] = document.gzipped
        while is_new and sum(map(len, _documents.values())) > MOST_BYTES:
            del _documents[next(iter(_documents))]
    return f"./{FOLDER}/{document.digest}.json"


def build_route() -> Route:
    base = st.get_option("server.baseUrlPath").strip("/")
    return Route("/".join(["", *filter(None, [base]), FOLDER, "{digest}.json"]), _answer)


async def _answer(request: Request) -> Response:
    with _lock:
        gzipped = _documents.get(request.path_params["digest"])
    if gzipped is None:
        return Response(status_code=404)
    headers = {"Content-Encoding": "gzip", "Cache-Control": "private, max-age=86400, immutable"}
    return Response(gzipped, headers=headers, media_type="application/json")
