"""Counts the words that weigh the options of English templates, in public requests about the home.

Given the folder of speech, it prints engine/language/grammars/rules/hassil/english_counts.json.
"""

import json
import lzma
import re
import sys
from collections import Counter
from pathlib import Path

from engine.language.text.words import fold, split_words

_OF_THE_HOME = re.compile(
    r"(?i)\b(?:lights?|lamps?|brightness|timers?|volume|mute|pause|resume|skip|thermostat|temperature|fans?"
    r"|doors?|locked|blinds|vacuum|plug|socket|(?:shopping|grocery) list|what time is it)\b"
)
_LEAST_COUNT = 3

if __name__ == "__main__":
    requests = lzma.decompress((Path(sys.argv[1]) / "text" / "requests.txt.xz").read_bytes()).decode()
    chosen = filter(_OF_THE_HOME.search, dict.fromkeys(requests.splitlines()))
    counts = Counter(fold(word) for line in chosen for word in split_words(line) if not word[0].isdigit())
    print(json.dumps({word: count for word, count in counts.most_common() if count >= _LEAST_COUNT}))
