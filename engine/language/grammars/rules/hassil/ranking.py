"""Which of several parses counts: the one that Home Assistant would choose.

hassil sorts its matches by a row of criteria. Each becomes a cost here, so much larger than the next that
their sum sorts alike, and the last is still larger than any difference in log probability.
"""

_BUILT_IN = 1e14  # The user's own sentences come first;
_NAME_LETTER = -1e12  # then those with the longest `name`;
WILDCARD_COST = 1e11  # the fewest wildcards;
_SLOT_LETTER = 1e8  # the most literal text, and so the least in slots;
_WILDCARD_LETTER = 1e6  # the least in wildcards;
_PLACE = 1e2  # and the first intent in the alphabet, with its first template.


def template_cost(place: int, *, is_custom: bool) -> float:
    return _PLACE * place + (0 if is_custom else _BUILT_IN)


def entry_cost(written: str) -> float:
    return _SLOT_LETTER * len(written.replace(" ", ""))


def name_cost(written: str) -> float:
    return _NAME_LETTER * len(written) + entry_cost(written)


def dictated_cost(word: str) -> float:
    return _WILDCARD_LETTER * (len(word) + 1) + entry_cost(word)
