"""The link to Home Assistant: its names and sentences, followed over its API and made into a grammar."""
