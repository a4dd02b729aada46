"""How currencies are written."""

SYMBOLS = "$€£¥₹₩₺₪₱₦"
CODES = (
    *("usd", "eur", "gbp", "jpy", "chf", "cad", "aud", "nzd", "sek", "nok", "dkk", "pln", "czk", "huf", "inr", "cny"),
    *("hkd", "sgd", "krw", "zar", "brl", "mxn"),
)
"""Those that are recognized beside an amount or in a header."""
_SYMBOLS = {"USD": "$", "US$": "$", "EUR": "€", "GBP": "£", "JPY": "¥", "INR": "₹", "KRW": "₩"}
_SYMBOLS |= {"C$": "CAD", "CA$": "CAD", "A$": "AUD", "AU$": "AUD", "NZ$": "NZD", "R$": "BRL", "HK$": "HKD", "S$": "SGD"}


def normalize_currency(text: str) -> str:
    """As `formatting.format_money` takes it: £ for gbp, and CHF for chf."""
    return _SYMBOLS.get(text.upper(), text.upper())
