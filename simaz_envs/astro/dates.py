"""Dates as people and catalogues write them."""

import re
from datetime import UTC, datetime


def parse_date(text: str) -> datetime:
    """In UTC, without a zone. It reads ISO 8601, also with the day of the year or with `UTC` at its end."""
    text = re.sub(r"\s*(?:UTC|GMT)(?=$|[+-])|\s+(?=Z$|[+-]\d\d:?\d\d$)", "", text.strip().upper())
    if ordinal := re.fullmatch(r"(\d{4}-\d{3})([T ].*)?", text):
        text = f"{datetime.strptime(ordinal[1], '%Y-%j'):%Y-%m-%d}{ordinal[2] or ''}"
    moment = datetime.fromisoformat(text)
    return moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment
