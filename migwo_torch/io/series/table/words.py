"""The words by which headings name the parts of a time, without accents."""

import re

from migwo_torch.io.text.words import has_word

YEAR = "year|yr|yy|yyyy|jahr|annee|ano|anno|jaar|rok|vuosi|ar|anul|yıl|ev|год|年"  # noqa: RUF001
MONTH = (
    "month|mon|mo|monat|mois|mes|mese|maand|miesiac|mesic|manad|maned|kuukausi|luna|honap|ay"
    "|месяц|月"
)
DAY = "day|dy|tag|jour|dia|giorno|dag|dzien|paiva|den|ziua|zi|nap|gun|день|日|doy"
HOUR = "hours?|hr|h|he|stunde|heures?|horas?|ora|uur|godzina|hodina|timme|tunti|saat|час|时|時"
MINUTE = "minutes?|min|minuto|minuut"
PERIOD = "period[eo]?|inter?vall?[eo]?|slot|sp|quarter|qh|viertelstunde|isp|ptu|block"
DATE = "date|dt|datum|fecha|data"
TIME = f"{DATE}|datetime|timestamp|time|ts|epoch|unix|zeit|zeitstempel|uhrzeit|horodate"
START = "ab|debut|desde|inici?o|inizio|dalle|van|od|fra|fran"
END = "end|ending|ende|endtime|intervalendtime|to|bis|until|fin|fim|fine|hasta|alle|tot|till?|he"


def side_of(heading: str) -> str | None:
    """Whether a heading says "start" or "end"."""
    if re.search("start|begin", heading, re.IGNORECASE) or has_word(heading, "from|von"):
        return "start"
    return "end" if has_word(heading, END) else "start" if has_word(heading, START) else None
