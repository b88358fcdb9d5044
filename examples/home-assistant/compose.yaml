# Semivox for a Home Assistant that runs elsewhere, or in a container of its own. In this folder:
#   HASS_URL=http://192.168.1.10:8123 HASS_TOKEN=... docker compose up --detach
# Both may stand in a file named .env instead. A container cannot look up homeassistant.local.

services:
  semivox:
    build: ../..
    init: true
    restart: unless-stopped
    ports:
      - "10300:10300" # Wyoming, which asks for no key: for a private network only
      - "127.0.0.1:8000:8000" # the page; set SEMIVOX_API_KEYS before you open it to the network
    environment:
      SEMIVOX_WORKERS: "1" # Only the first serves Wyoming.
      SEMIVOX_WYOMING_PORT: "10300"
      SEMIVOX_HASS_URL: ${HASS_URL:?give the address of Home Assistant}
      SEMIVOX_HASS_TOKEN: ${HASS_TOKEN:?give a long-lived access token}
      SEMIVOX_WAKE_WORDS: ${WAKE_WORDS:-} # such as "hey computer, good morning house"
      # SEMIVOX_HASS_CUSTOM_SENTENCES: /custom_sentences
    volumes:
      - data:/data
      # - /path/to/config/custom_sentences:/custom_sentences:ro

volumes:
  data:
