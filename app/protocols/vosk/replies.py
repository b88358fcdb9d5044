"""Replies as Vosk's clients read them."""

import json
import re
from typing import Any

from app.protocols.vosk.config import Config
from engine import NoSpeech, Result
from engine.internal import join_results

Reply = dict[str, Any]

_ESCAPE = re.compile(r"\\.")
_dump = json.JSONEncoder(default=vars, ensure_ascii=False, separators=(",", ":")).encode


def final_reply(results: list[Result], config: Config, warnings: list[str]) -> Reply:
    """A frame has only one reply, so utterances that end within the same frame are joined."""
    result = join_results(results, alternatives=max(0, config.max_alternatives - 1))
    best: Reply = {"text": result.text, "confidence": result.confidence, "slots": result.slots}
    if config.words and result.words:
        best["result"] = [
            {"word": word.word, "start": word.start, "end": word.end, "conf": word.confidence}
            for word in result.words
        ]
    reply = {**best, "matched": result.matched}
    if keyword := next((each.keyword for each in results if each.keyword), None):
        reply["keyword"] = keyword
    if result.slot_details:
        reply["slot_details"] = result.slot_details
    if warnings:
        reply["warnings"] = warnings
    if config.channel == "each":
        reply["segments"] = result.segments
    if config.max_alternatives:
        reply["alternatives"] = [best, *result.alternatives]
    if config.no_speech_timeout or config.keywords:
        reply["timed_out"] = bool(results) and all(isinstance(each, NoSpeech) for each in results)
    return reply


def encode_reply(reply: Reply, *, drop_empty: bool = False) -> str:
    """FreeSWITCH does not parse a reply to judge it: any `""` makes it empty, and any `"partial"` a partial.

    Escapes keep users' words from looking like either. An empty value has none, and can only be left out.
    """
    text = _dump(reply)
    if not reply.get("text"):
        return text
    if drop_empty:
        text = _dump(json.loads(text, object_hook=lambda pairs: {k: v for k, v in pairs.items() if v != ""}))
    text = _ESCAPE.sub(lambda escape: r"\u0022" if escape[0] == r"\"" else escape[0], text)
    return text.replace('"partial"', r'"p\u0061rtial"')
