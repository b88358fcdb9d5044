"""Home Assistant's sentence templates, in the format of its library hassil.

`document` reads the YAML or JSON, and `intents` makes rules of it. hassil parses each template; `patterns`
resolves its rules and lists (`slot_lists`), and `wording` turns its characters into words. `usage` weighs
the sentences for the search, and `ranking` chooses among their parses as Home Assistant does.
"""
