configuration:
  api_key:
    name: Key for the web page
    description: Choose one of letters and digits. Without it, the page is closed to the network.
network:
  8000/tcp: The web page and the API
  10300/tcp: Wyoming, which asks for no key. Home Assistant does not need it published
