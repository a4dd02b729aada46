"""The Federal Reserve's first-lien mortgage model, as the starting point of a fit. See docs/methods/published.md."""

_CREDIT = (
    "The published model is the Federal Reserve Board's proposed first-lien model (Supervisory Stress Test "
    "Documentation: Credit Risk Models, January 2026){}. The Board does not endorse this use."
)
SOURCE = _CREDIT.format(", adapted for forecasts")
UNADAPTED_SOURCE = _CREDIT.format("")
LAST_YEAR_SEEN = 2022
"""Its estimates rest on the loans' outcomes up to this year."""
