"""What a label such as `centimes/kWh` or `price_eur_mwh` says of a price."""

import re
from typing import NamedTuple

_CODES = (
    "AED|ARS|AUD|BAM|BDT|BGN|BRL|CAD|CHF|CLP|CNY|COP|CZK|DKK|EGP|EUR|GBP|GHS|HKD|HRK|HUF|IDR|ILS"
    "|INR|IRR|ISK|JPY|KES|KRW|KZT|LKR|MAD|MKD|MXN|MYR|NGN|NOK|NZD|PEN|PHP|PKR|PLN|RMB|RON|RSD|RUB"
    "|SAR|SEK|SGD|THB|TRY|TWD|UAH|USD|VND|ZAR"
)
_NAMES = {
    "euros?": "EUR", "dollars?": "$", "pounds?": "£", "yen": "JPY", "yuan": "CNY", "won": "KRW",
    "rupees?|rs": "Rs", "kr": "kr", "z[łl]": "zł", "kč": "Kč", "ft": "Ft", "lei": "lei",
    "baht": "THB", "руб": "RUB", "грн": "UAH",  # noqa: RUF001
}  # fmt: skip
# The parts of a currency: how many make a whole, and the currency if only one has that part.
_PARTS = {
    "(?:eur|euro|us)?(?:cts?|c[eéê]nt(?:s|i|y|imes?|imos?|avos?|esim[io]|en)?)|snt|sentti\\w*|sen"
    "|c(?= ?(?:/|per|€|eur|\\$|usd|[km]wh|[)\\]]))|ceur": (100, None),
    "¢": (100, "$"),
    "pence|penny|gbx|p(?= ?(?:/|per|[km]wh|[)\\]]))": (100, "£"),
    "[öøo]e?re?(?= ?(?:/|per|pr|[km]wh|[)\\]]))|[öø]re": (100, "kr"),
    "rp|rappen": (100, "CHF"),
    "gr|grosz\\w*": (100, "zł"),
    "pais[ae]": (100, "Rs"),
    "bani|kuru[sş]|коп\\w*|hal[eé][rř]\\w*|fill[eé]r|satang|agorot|halalas?|fen|分": (100, None),
    "mills?(?= ?(?:/|per|[km]wh|[)\\]]))|mills": (1000, "$"),
    "millimes?|baisa|m€": (1000, None),
}
_WORD = r"(?<![^\W\d])(?:{})(?![^\W\d])"
_SIGN = re.compile(r"(?:(?<![A-Za-z])[A-Z]{1,2})?\$|[€£¥₹₩₽₺₪₴฿元円]")
_PER_ENERGY = re.compile(
    rf"(?:/|(?<![a-z])(?:per|pro|par|por|je)|{_CODES}|[€$£¢]|cents?|ct|pence) ?"
    r"(?:([kmg]?)w[ ·-]?h|(kilo|mega)watt|([км])вт)",
    re.IGNORECASE,
)
_KWH = {"": 1e-3, "k": 1.0, "к": 1.0, "m": 1e3, "м": 1e3, "g": 1e6}


class Money(NamedTuple):
    """Each field is `None` where the label does not say."""

    currency: str | None  # the whole one, as "EUR" or "$"
    parts: int | None  # 100 for cents, 1 for a whole currency
    kwh: float | None  # the energy that the price is for


def money_in(label: str) -> Money:
    text = label[:300].replace("_", " ")

    def has(words: str) -> re.Match[str] | None:
        return re.search(_WORD.format(words), text, re.IGNORECASE)

    parts, implied = next((part for words, part in _PARTS.items() if has(words)), (None, None))
    # In small letters, a code such as `try` is one only where a unit would stand.
    code = re.search(_WORD.format(_CODES), text) or has(
        rf"eur|usd|gbp|(?:{_CODES})(?= ?(?:/|per|[km]wh|$))|(?:{_CODES})(?=per|[km]wh|ct|cent)\w+"
    )
    sign = _SIGN.search(text)
    currency = code[0][:3].upper() if code else sign[0] if sign else None
    currency = currency or next((name for words, name in _NAMES.items() if has(words)), None)
    currency = currency or ("EUR" if has(r"euro\w+(?<=[ts])|ceur") else implied)
    if "GBp" in text:
        parts = 100
    per = _PER_ENERGY.search(text)
    kwh = _KWH[(per[1] or per[2] or per[3] or "")[:1].lower()] if per else None
    return Money(currency, parts or (1 if currency else None), kwh)
