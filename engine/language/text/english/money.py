"""Amounts of money."""

import re
from typing import NamedTuple

from engine.language.text.english.numerals import DECIMAL, cardinal, in_pairs, label, last_pair, quantity
from engine.language.text.readings import either, in_turn


class _Currency(NamedTuple):
    ones: list[str]  # its names, when there is one of it
    several: list[str]
    hundredth: tuple[str, str] = ("cent", "cents")


def _named(*names: str, hundredth: tuple[str, str] = ("cent", "cents")) -> _Currency:
    invariable = ("yen", "yuan", "won", "rand", "quid", "kroner", "kronor", "lira", "baht")
    return _Currency([*names], [name + "s" * (name not in invariable) for name in names], hundredth)


_CURRENCIES = {
    sign: currency
    for signs, currency in {
        "$": _named("dollar", "buck"),
        "usd us$": _named("dollar", "u.s. dollar"),
        "cad c$ ca$": _named("canadian dollar", "dollar"),
        "aud a$ au$": _named("australian dollar", "dollar"),
        "nzd nz$": _named("new zealand dollar", "dollar"),
        "hkd hk$": _named("hong kong dollar", "dollar"),
        "sgd s$": _named("singapore dollar", "dollar"),
        "€ eur": _named("euro"),
        "£ gbp": _named("pound", "quid", hundredth=("penny", "pence")),
        "¥": _named("yen", "yuan"),
        "jpy": _named("yen"),
        "cny rmb": _named("yuan"),
        "₹ inr rs rs.": _named("rupee"),
        "chf": _named("swiss franc", "franc"),
        "₩ krw": _named("won"),
        "brl r$": _Currency(["real"], ["reais"]),
        "₽": _named("ruble"),
        "₪ ils": _named("shekel"),
        "₱ mxn": _named("peso"),
        "₺": _named("lira"),
        "฿ thb": _named("baht"),
        "zar": _named("rand"),
        "sek": _named("kronor"),
        "nok dkk kr": _named("kroner"),
        "₿ btc": _named("bitcoin"),
    }.items()
    for sign in signs.split()
}
SCALES = {
    short: name
    for name, shorts in {
        "thousand": "k",
        "million": "m mm mn mil",
        "billion": "b bn",
        "trillion": "t tn trn",
        "lakh": "",
        "crore": "cr",
    }.items()
    for short in (name, *shorts.split())
}

_SIGN = "|".join(map(re.escape, sorted(_CURRENCIES, key=len, reverse=True)))
_SCALE = "|".join(sorted(SCALES, key=len, reverse=True))
_AMOUNT = rf"[0-9]+,[0-9]{{2}}(?![0-9,])|{DECIMAL}"  # Much of Europe writes €3,50.

MONEY = re.compile(
    rf"""(?P<before>{_SIGN})?
         (?: (?P<low>{_AMOUNT}) (?P<low_scale>{_SCALE})? [-–] (?:{_SIGN})? )?
         (?P<amount>{_AMOUNT}) (?: -?(?P<scale>{_SCALE})(?![a-z]) )?
         (?(before)|(?P<after>{_SIGN})(?![a-z0-9]))""",
    re.VERBOSE | re.IGNORECASE,
)


def currency_names(sign: str) -> list[str]:
    currency = _CURRENCIES.get(sign.lower())
    return either(currency.several, currency.ones) if currency else []


def read_money(match: re.Match[str]) -> list[str]:
    """A match of `MONEY`."""
    currency = _CURRENCIES.get((match["before"] or match["after"]).casefold())
    if currency is None:  # a letter that matches only when case is ignored, such as the dotless i
        return []
    readings = _price(match["amount"], match["scale"], currency)
    if match["low"]:
        low = either(
            _bare(match["low"], match["low_scale"]), _price(match["low"], match["low_scale"], currency)
        )
        return in_turn(low, "to", readings)
    return readings


def _bare(amount: str, scale: str | None) -> list[str]:
    numbers = quantity(_with_point(amount))
    if not scale:
        return numbers
    names = [SCALES.get(scale.casefold(), scale)] + ["k.", "grand"] * (scale.lower() == "k")
    return in_turn(numbers + ["a"] * (amount == "1"), names)


def _with_point(amount: str) -> str:
    return re.sub(r",(?=[0-9]{2}$)", ".", amount)


def _price(amount: str, scale: str | None, currency: _Currency) -> list[str]:
    # "A five dollar bill" has the singular too.
    names = [currency.several[0], currency.ones[0], *currency.several[1:]]
    whole, _, decimals = _with_point(amount).partition(".")
    if scale:
        return in_turn(_bare(amount, scale), [names[0], "", *names[1:]])
    if len(decimals) > 2:
        return in_turn(_bare(amount, None), names)

    whole, cents = whole or "0", int(decimals.ljust(2, "0"))
    units = in_turn(["one", "a"], currency.ones) if whole == "1" else in_turn(quantity(whole), names)
    if not cents:
        return units + in_turn([in_pairs(int(whole))] if len(whole) == 3 else [], names[0])
    change = [f"{cardinal(cents)} {currency.hundredth[cents > 1]}"]
    if currency.hundredth[1] == "pence":
        change.append(f"{cardinal(cents)} p.")
    if not whole.strip("0"):
        return change + in_turn(change[0].removesuffix("s"))
    return either(
        in_turn(units[:4], ["and", ""], change),
        in_turn(label(whole)[:4], last_pair(cents)),
        in_turn(units[:4], [last_pair(cents), cardinal(cents)]),
        in_turn(quantity(f"{whole}.{decimals}")[0], names[0]),
    )
