configuration:
  api_key:
    name: Key for the web page
    description: Choose one of letters and digits. Without it, the page is closed to the network.
  wake_words:
    name: Wake words
    description: Any phrases of three syllables or more, such as "hey computer". The log warns of poor ones.
  wake_sensitivity:
    name: Sensitivity to wake words
    description: From 0 to 1, and 0.5 if left out. Higher misses fewer, and wakes by mistake more often.
network:
  8000/tcp: The web page and the API
  10300/tcp: Wyoming, which asks for no key. Home Assistant does not need it published
