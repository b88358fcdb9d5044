"""Home Assistant's sentence templates, in the format of its library hassil.

`document` reads the YAML or JSON, `intents` makes sentences of it, and `compiling` one grammar of those.
hassil parses each template; `patterns` resolves its rules and lists (`slot_lists`), and `wording` turns its
characters into words. `contexts` and `keywords` narrow a block. `usage` weighs the sentences for the search,
and `ranking` chooses among their parses as Home Assistant does.
"""
