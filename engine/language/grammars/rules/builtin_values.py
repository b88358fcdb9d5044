"""The built-in rules for dates, times, money and yes or no, and the values that they put in a slot.

A writer gets the words of its rule, in which each number has already been written in digits.
"""

from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import NamedTuple

from engine.language.text.english.abbreviations import MONTHS, WEEKDAYS
from engine.language.text.english.numerals import cardinal, last_pair, ordinal

_YES = "yes | yeah | yep | yup | sure | okay | correct | right | true | affirmative | absolutely | of course"
_NO = "no | nope | nah | incorrect | wrong | false | negative"
_NEGATIONS = {*_NO.split(" | "), "not", "don't", "isn't"}
_AFTERNOON = {"pm", "afternoon", "evening", "night", "tonight", "noon", "midday"}
NAMING_A_HALF = {*_AFTERNOON, "am", "morning", "midnight"}
"""The words that tell which half of the day a time is in."""
_HUNDREDTHS = {"cent", "cents", "penny", "pence"}
_SCALES = {"thousand": 1_000, "million": 1_000_000}


def _numbers(first: int, last: int, say: Callable[[int], str] = cardinal, step: int = 1) -> str:
    return " | ".join(say(number) for number in range(first, last + 1, step))


def _days(first: int, last: int) -> str:
    nth = _numbers(first, last, lambda day: ordinal(cardinal(day)))
    return f"/3/ ({nth}) | /1/ ({_numbers(first, last)})"


def _months(*numbers: int) -> str:
    return " | ".join(MONTHS[number - 1] for number in numbers)


def _either_order(month: str, day: str) -> str:
    return f"(/2/ {month} [the] {day} | /1/ [the] {day} [of] {month})"


VALUE_RULES = f"""
<day-28> = {_days(1, 28)};
<day-29> = {_days(29, 29)};
<day-30> = {_days(29, 30)};
<day-31> = {_days(31, 31)};
<day-alone> = {_numbers(1, 31, lambda day: ordinal(cardinal(day)))};
<month>     = {" | ".join(MONTHS)};
<month-30>  = {_months(1, *range(3, 13))};
<month-31>  = {_months(1, 3, 5, 7, 8, 10, 12)};
<weekday>   = {" | ".join(WEEKDAYS)};
<10-99>     = /1/ <10-19> | /8/ <tens> [<1-9>];
<two-digits> = <10-99>;
<year>      = /3/ (nineteen | twenty) (/9/ <10-99> | /1/ oh <1-9>) | /1/ two thousand [[and] <1-99>]
            | /0.1/ nineteen hundred [[and] <1-99>];
<leap-year> = (nineteen | twenty) ({_numbers(4, 96, last_pair, 4)})
            | two thousand [[and] ({_numbers(4, 96, step=4)})];
<month-day> = /336/ {_either_order("<month>", "<day-28>")} | /22/ {_either_order("<month-30>", "<day-30>")}
            | /7/ {_either_order("<month-31>", "<day-31>")};
<calendar-date> = /80/ [<weekday>] <month-day> [<year>]
                | /0.3/ [<weekday>] {_either_order("february", "<day-29>")} [<leap-year>]
                | /10/ [<weekday>] the <day-alone> | /5/ <month> [of] <year>;
<any-date> = /7/ <calendar-date> | /1/ (today | tomorrow | yesterday | [the] day after tomorrow)
           | /2/ [this | next | last] <weekday>;

<hour-9>  = <1-9>;
<hour-12> = {_numbers(1, 12)};
<hour-24> = /11/ ({_numbers(13, 23)}) | /1/ zero [zero];
<minute>  = /1/ (oh | zero) <1-9> | /9/ ({_numbers(10, 59)});
<minutes> = /4/ (five | ten | twenty | twenty five) | /1/ ({_numbers(1, 29)});
<offset>  = /2/ half past | /2/ ([a] quarter | <minutes> [minutes]) (past | after | to | till | before);
<part-of-day> = /6/ (a.m. | p.m.) | /3/ in the (morning | afternoon | evening) | /1/ (at night | tonight);
<clock-time>  = /60/ <hour-12> [/1/ o'clock | /3/ <minute>] [<part-of-day>]
              | /15/ <offset> (/12/ <hour-12> [<part-of-day>] | /1/ (noon | midnight))
              | /15/ ((/3/ <hour-24> | /1/ (oh | zero) <hour-9>) (hundred | <minute>)
                      | /0.1/ <hour-12> hundred) [hours]
              | /5/ [twelve [o'clock]] (noon | midday | midnight);

<amount>     = <cardinal>;
<small-amount> = <1-99>;
<hundredths> = /9/ <10-99> | /1/ oh <1-9>;
<decimals>   = <digit> [<digit>];
<large-amount> = <small-amount> (point <decimals> | and a half) (thousand | million) | half a million;
<currency>   = /6/ dollars | /2/ dollar | /1/ (bucks | buck) | /2/ (euros | euro) | /2/ (pounds | pound);
<change>     = <small-amount> (/6/ cents | /1/ cent | /2/ pence | /0.2/ penny);
<sum> = /60/ (/20/ <amount> <currency> | /1/ a (dollar | buck | euro | pound))
             [/2/ [and] <change> | /1/ <hundredths>]
      | /10/ <change> | /10/ <amount> | /10/ <small-amount> <hundredths>
      | /3/ <amount> point <decimals> [<currency>] | /3/ <large-amount> [<currency>];

<yes-or-no> = /5/ ({_YES}) | /5/ ({_NO})
            | /2/ (yes (please | it is | i do | i am) | [yes] (that's | that is) (right | correct))
            | /2/ (no (thanks | thank you | it isn't | it's not | i don't | i'm not)
                   | [no] (that's | that is) (wrong | incorrect | not right | not correct)
                   | (absolutely | of course) not);
"""

NUMBERED = (
    *("day-28", "day-29", "day-30", "day-31", "day-alone"),
    *("hour-9", "hour-12", "hour-24", "minute", "minutes"),
    *("amount", "small-amount", "hundredths", "two-digits"),
)
"""The rules above whose words are written as one number."""


class TimeOfDay(NamedTuple):
    hour: int  # from 0 to 23
    minute: int
    is_certain: bool  # or else it may be twelve hours off, as "seven thirty" may


def write_date(words: Sequence[str]) -> str:
    """ISO 8601, with XML Schema's dashes for what was not said. A day that depends on today stays a word."""
    numbers = [int(word) for word in words if word.isdigit()]
    if not numbers:
        return " ".join(word for word in words if word != "the")
    year = next((str(number) for number in numbers if number > 31), "-")
    month = next((f"{MONTHS.index(word) + 1:02}" for word in words if word in MONTHS), "")
    return "-".join([year, month, *(f"{number:02}" for number in numbers if number <= 31)])


def time_of_day(words: Sequence[str]) -> TimeOfDay:
    said = {word.replace(".", "") for word in words}
    numbers = [int(word) for word in words if word.isdigit()]
    backwards = bool(said & {"to", "till", "before"})
    if backwards or said & {"past", "after"}:
        minute = 30 if "half" in said else 15 if "quarter" in said else numbers.pop(0)
        minute = -minute if backwards else minute
    else:
        minute = numbers[1] if len(numbers) > 1 else 0
    hour = numbers[0] if numbers else 12

    is_afternoon = bool(said & _AFTERNOON)
    if said & {"night", "tonight"} and hour % 12 < 5:  # "two at night"
        is_afternoon = False
    is_named = bool(said & NAMING_A_HALF)
    if is_named:
        hour = hour % 12 + 12 * is_afternoon
    is_certain = is_named or not 1 <= hour <= 12 or bool(said & {"hundred", "hours", "oh", "zero"})
    hour, minute = divmod((60 * hour + minute) % (24 * 60), 60)
    return TimeOfDay(hour if is_certain else hour or 12, minute, is_certain)


def write_time(words: Sequence[str]) -> str:
    hour, minute, _ = time_of_day(words)
    return f"{hour:02}:{minute:02}"


def write_money(words: Sequence[str]) -> str:
    """The amount, with two decimals."""
    numbers = [word for word in words if word.isdigit()]
    if "point" in words:
        amount = Decimal(".".join(numbers))
    elif "half" in words:
        amount = Decimal(numbers[0] if numbers else 0) + Decimal("0.5")
    else:
        numbers = ["1", *numbers] if words[0] == "a" else numbers
        if len(numbers) == 1 and words[-1] in _HUNDREDTHS:
            numbers.insert(0, "0")
        amount = Decimal(numbers[0]) + sum(Decimal(cents) / 100 for cents in numbers[1:])
    scale = next((_SCALES[word] for word in words if word in _SCALES), 1)
    return f"{amount * scale:.2f}"


def write_boolean(words: Sequence[str]) -> str:
    return "true" if _NEGATIONS.isdisjoint(words) else "false"
