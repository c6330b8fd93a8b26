"""The embedded MQTT broker, and connections to any broker."""
