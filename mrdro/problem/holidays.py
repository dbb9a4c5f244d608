"""The `holidays` setting: a country, a country and its subdivision, or a list of dates."""

from collections.abc import Mapping
from datetime import date
from functools import lru_cache

Holidays = str | tuple[date, ...]


def holiday_on(holidays: Holidays, day: date) -> str | None:
    """Return the name of the holiday on this day, or None. A listed date is named by its day."""
    if isinstance(holidays, str):
        return public_holidays(holidays, day.year).get(day)
    return f"{day:%m-%d}" if day in holidays else None


@lru_cache(maxsize=1024)
def public_holidays(place: str, year: int) -> Mapping[date, str]:
    """Return a year's holidays in a place such as "GB-WLS". Raise `ValueError` if it is unknown."""
    import holidays  # slow to import, and most problems name no country

    country, _, subdivision = place.partition("-")
    try:
        # With a language, the names do not depend on the machine's locale.
        return dict(holidays.country_holidays(country, subdivision or None, year, language="en_US"))
    except (NotImplementedError, TypeError):
        raise ValueError(
            f'"{place}" is not a country such as "US", or a country and subdivision such as '
            '"GB-WLS". Give its ISO 3166 code, or a list of dates'
        ) from None
