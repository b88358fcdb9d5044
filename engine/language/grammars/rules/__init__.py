"""The one form of rules in which every format of sentences ends, and all that is done with it.

A format's reader gives a `RuleSet` (`expansions`). The `compiler` adds the caller's `lists`, resolves the
references (`linking`), and unfolds the rules into one automaton (`unfolding`). The search gets a compact copy
of it without tags (`compaction`; or `pooling` and `splicing`, where lists are used in hundreds of places).
The original then parses the words that were recognized (`slots`).
"""
