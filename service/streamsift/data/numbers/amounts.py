"""Numbers with a currency or a unit: $1,200.50, (5 €), 12% and 70 kg."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from streamsift.data.numbers.localised import readings

# Without the ISO 4217 codes that are also words, such as ALL, TOP and TRY.
_CURRENCY_CODES = (
    "AED|ARS|AUD|BDT|BGN|BRL|CAD|CHF|CLP|CNY|COP|CZK|DKK|EGP|EUR|GBP|HKD|HUF|IDR|ILS|INR|ISK|JPY|KES|KRW|MXN|MYR|NGN|"
    "NOK|NZD|PHP|PKR|PLN|QAR|RMB|RON|RUB|SAR|SEK|SGD|THB|TWD|UAH|USD|VND|ZAR"
)
_CURRENCY = re.compile(rf"[A-Z]{{0,3}}[$¢£¤¥֏؋৳฿៛\u20a0-\u20c0]|{_CURRENCY_CODES}|(?:kr|Rs|Rp|Fr)\.?|RM|zł|Kč|Ft|円|元")
_MEASURES = (
    "% ‰ k bp ° °C °F °K mg μg g kg t oz lb nm μm mm cm m km in inch ft feet yd mi mile m2 m3 cm2 cm3 km2 ft2 sqft sqm "
    "ha acre ml mL cl dl l L cc gal ns μs ms s sec second min minute h hr hour d day wk week mo month yr year "
    "km/h kph mph m/s mpg rpm bpm Hz kHz MHz GHz kB KB MB GB TB KiB MiB GiB TiB byte kbps Mbps Gbps px dB dBm ppm "
    "V mV mA mAh W mW kW MW Wh kWh MWh hp Nm kJ cal kcal Pa hPa kPa bar psi mmHg mg/dL mmol/L kg/m2"
)
MEASURES = frozenset(_MEASURES.split())
_SPELLINGS = {"EUR": "€", "GBP": "£", "Kg": "kg", "KG": "kg", "Km": "km", "KM": "km", "CM": "cm", "inches": "inch"}
_AMOUNT = re.compile(
    rf"(?P<sign>[-+])? ?(?:(?P<before>{_CURRENCY.pattern}) ?)?"
    r"(?P<number>\([\d.,'’ ]+\)|[-+]?[.,]?\d(?:[\d.,'’ ]*\d)?(?:[eE][-+]?\d+)?-?)"
    r"(?P<gap> ?)(?P<after>[^\d\s.,()+-][^\d\s()]{0,15}[23]?(?: [^\W\d]{1,8}\.?)?)?"
)


class Amount(NamedTuple):
    """A number with its unit, which is empty if it has none."""

    unit: str
    by_mark: dict[str, float]  # the number under each decimal mark that it allows
    is_known: bool  # the unit is a currency or a common measure
    is_attached: bool  # the unit follows the number with no space, as the letters of a code do
    leads: bool  # a currency stands before the number


@lru_cache(1 << 14)  # The warm-up reads its values again after each batch.
def parse_amount(text: str) -> Amount | None:
    """None if the text is no amount.

    >>> parse_amount("($1,200.50)")[:2], parse_amount("2 days")[:2], parse_amount("A1")
    (('$', {'.': -1200.5}), ('day', {'.': 2.0, ',': 2.0}), None)
    """
    text = " ".join(unicodedata.normalize("NFKC", text).replace("−", "-").split())
    in_brackets = text.startswith("(") and text.endswith(")")
    match = _AMOUNT.fullmatch(text[1:-1].strip() if in_brackets else text)
    if match is None or not (by_mark := readings(match["number"])):
        return None
    if in_brackets + bool(match["sign"]) + any(mark in match["number"][0] + match["number"][-1] for mark in "-+(") > 1:
        return None
    if in_brackets or match["sign"] == "-":
        by_mark = {mark: 0.0 - number for mark, number in by_mark.items()}
    before, after = _canonical(match["before"] or ""), _canonical(match["after"] or "")
    is_known = bool(before) or after in MEASURES or is_currency(after)
    is_attached = after.isalpha() and not before and not match["gap"]
    return Amount(f"{before} {after}".strip(), by_mark, is_known, is_attached, bool(before))


def is_currency(unit: str) -> bool:
    return bool(_CURRENCY.fullmatch(unit))


def _canonical(unit: str) -> str:
    """One spelling for "day", "days" and "Days". In a short unit the letter case counts, as in mW and MW."""
    unit = unit.removesuffix(".")
    unit = _SPELLINGS.get(unit, unit)
    if unit in MEASURES or len(unit) < 3:
        return unit
    singular = unit.lower().removesuffix("s")
    if singular in MEASURES:
        return singular
    return unit.removesuffix("s") if unit.islower() else unit
