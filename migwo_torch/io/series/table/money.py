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
_PER = r"(?=\.? ?(?:/|per|pro?|par|[km]wh))"
# The parts of a currency: how many make a whole, and the currency if only one has that part.
# Short ones also name areas and columns, so they count only where a unit would stand.
_PARTS = {
    "(?:euro?|us)?c[eéê]nt(?:s|i|y|imes?|imos?|avos?|esim[io]|en)?|euro?cts?|ceur|sentti\\w*"
    rf"|(?:cts?|c|snt|sen|fen|st){_PER}|cts?(?= ?[€$])"
    r"|(?-i:cts?|c(?=[)\]]| ?[€$]| eur)|snt)": (100, None),
    "¢": (100, "$"),
    rf"pence|penny|gbx|p{_PER}|(?-i:p)(?=[)\]])": (100, "£"),
    f"[öø]re|oe?re{_PER}": (100, "kr"),
    rf"rappen|rp(?:{_PER}|(?=\.))": (100, "CHF"),
    rf"grosz\w*|gr{_PER}": (100, "zł"),
    "pais[ae]": (100, "Rs"),
    r"bani|kuru[sş]|коп\w*|hal[eé][rř]\w*|fill[eé]r|satang|agorot|halalas?|分": (100, None),
    f"mill?s?{_PER}|(?-i:mills)": (1000, "$"),
    "millimes?|baisa|(?-i:m€)": (1000, None),
}
_WORD = r"(?<![^\W\d])(?:{})(?![^\W\d])"
_SIGN = re.compile(r"(?:(?<![A-Za-z])[A-Z]{1,2})?\$|[€£¥₹₩₽₺₪₴฿元円]")
_PER_ENERGY = re.compile(
    rf"(?:/|(?<![a-z])(?:per|pro|par|por|je)|{_CODES}|[€$£¢]|cents?|ct|pence) ?"
    r"(?:([kmg]?)w[ ·-]?h|(kilo|mega)watt|([км])вт)",
    re.IGNORECASE,
)
_BRACKETED = re.compile(r"[(\[][^()\[\]]*[)\]]")
_KWH = {"": 1e-3, "k": 1.0, "к": 1.0, "m": 1e3, "м": 1e3, "g": 1e6}


class Money(NamedTuple):
    """Each field is `None` where the label does not say."""

    currency: str | None  # the whole one, as "EUR" or "$"
    parts: int | None  # 100 for cents, 1 for a whole currency
    kwh: float | None  # the energy that the price is for


def money_in(label: str) -> Money:
    text = re.sub(f"_|(?<=[a-z])(?={_CODES})", " ", label[:300].replace("Per", " per "))
    per = _PER_ENERGY.search(text)
    kwh = _KWH[(per[1] or per[2] or per[3] or "")[:1].lower()] if per else None
    # Brackets that hold the whole unit outweigh the words around them.
    units = [unit for unit in _BRACKETED.findall(text) if _PER_ENERGY.search(unit)]
    currency, parts = next(filter(any, map(_currency_and_parts, [*units, text])), (None, None))
    return Money(currency, parts, kwh)


def _currency_and_parts(text: str) -> tuple[str | None, int | None]:
    def has(words: str) -> re.Match[str] | None:
        return re.search(_WORD.format(words), text, re.IGNORECASE)

    parts, implied = next((part for words, part in _PARTS.items() if has(words)), (None, None))
    # In small letters, a code such as `try` is one only where a unit would stand.
    code = has(rf"(?-i:{_CODES})|eur|usd|gbp|(?:{_CODES})(?:{_PER}|(?:per)?[km]wh)")
    code = code or (None if parts else re.search(r"(?<=[(\[])[A-Z]{3}(?= ?/)", text))
    sign = _SIGN.search(text)
    currency = code[0][:3].upper() if code else sign[0] if sign else None
    currency = currency or next((name for words, name in _NAMES.items() if has(words)), None)
    currency = currency or ("EUR" if has(r"euro?c\w+|ceur") else implied)
    return currency, 100 if "GBp" in text else parts or (1 if currency else None)
