"""Cuts long recordings that have only a plain text into passages that training can use.

With a base model, the ordinary aligner times the words. With none, a small model is made for the purpose:

    inputs.py      a recording's frames, and its text as a string of phones
    monophones.py  the model: one small codebook, and two states a phone
    bootstrap.py   Baum-Welch from a flat start, on excerpts that have no times
    transfer.py    where that fails, a start from the English model's phones
    windows.py     aligns each whole recording with that model
    banded.py      the forward-backward under those three, and why it is not that of `hmm`
    passages.py    from words' times to passages, by either way
"""
