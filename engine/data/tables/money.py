"""How currencies are written."""

SYMBOLS = "$€£¥₹₩₺₪₱₦"
CODES = (
    *("usd", "eur", "gbp", "jpy", "chf", "cad", "aud", "nzd", "sek", "nok", "dkk", "pln", "czk", "huf", "inr", "cny"),
    *("hkd", "sgd", "krw", "zar", "brl", "mxn"),
)
"""Those that are recognised beside an amount or in a header."""
_USUAL = {"USD": "$", "US$": "$", "EUR": "€", "GBP": "£", "JPY": "¥", "INR": "₹", "KRW": "₩"}
_USUAL |= {"C$": "CAD", "CA$": "CAD", "A$": "AUD", "AU$": "AUD", "NZ$": "NZD", "R$": "BRL", "HK$": "HKD", "S$": "SGD"}


def written_currency(text: str) -> str:
    """As `formatting.money` takes it: £ for gbp, and CHF for chf."""
    return _USUAL.get(text.upper(), text.upper())
