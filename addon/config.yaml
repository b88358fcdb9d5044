name: Semivox
version: "0" # `pack` puts the wheel's here.
slug: semivox
description: Speech-to-text and wake words for Assist, from your home's own names and sentences
arch: [aarch64, amd64]
homeassistant_api: true
discovery: [wyoming]
map:
  - type: homeassistant_config # read-only, for custom_sentences
    path: /homeassistant
webui: http://[HOST]:[PORT:8000]/#home
ports:
  8000/tcp: 8000
  10300/tcp: null # Home Assistant reaches it on the internal network.
options:
  wake_words: []
schema:
  api_key: password?
  wake_words:
    - str
  wake_sensitivity: float(0,1)?
