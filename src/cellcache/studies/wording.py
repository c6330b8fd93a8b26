"""Words for a sweep's keys, values and policies, as its tables and plots show them."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

# The scenario keys whose own names would read badly.
_WORDS = {
    "network.capacity": "Cache capacity",
    "network.count": "Number of stations",
    "network.density": "Stations in a UE's range",
    "network.near": "Centre of the network",
    "network.radius": "Cell radius",
    "network.spacing": "Station spacing",
    "network.speed": "UE speed",
    "network.ues": "UEs",
    "radio.snr": "SNR",
    "radio.max_snr": "Highest SNR",
    "radio.spread": "SNR spread",
    "radio.path_loss": "Path-loss exponent",
    "traffic.chunk": "Chunk size",
    "traffic.files": "Files in the catalogue",
    "traffic.peak": "Peak over mean rate",
    "traffic.rate": "Requests a second",
    "traffic.size": "File size",
    "traffic.ttl": "Time to live",
    "traffic.warmup": "Warm-up requests",
    "traffic.zipf": "Zipf exponent",
    "policy.q": "Insertion probability q",
    "association.max_cost": "Highest cost of a UE",
}
# A key of these sections says too little by itself, so `backhaul.latency` becomes "Backhaul latency".
_SECTIONS_NAMED_WITH_THEIR_KEYS = ("backhaul", "delay", "radio")


def as_text(value: object) -> str:
    """A value as the user would write it. The text also serves as a dictionary key for lists and tables."""
    if isinstance(value, str):
        return value
    return json.dumps(value, ensure_ascii=False, default=str)


def label_of(entry: dict[str, Any]) -> str:
    """What tables call an entry of a sweep's `policies`: its own label, or else something like `qlru-hs (q=0.01)`."""
    name = Path(entry["name"]).name
    if "label" in entry:
        return as_text(entry["label"])
    parameters = ", ".join(f"{key}={as_text(value)}" for key, value in entry.items() if key != "name")
    return f"{name} ({parameters})" if parameters else name


def key_in_words(key: str) -> str:
    """A scenario key as the heading of a column or the label of an axis."""
    if key in _WORDS:
        return _WORDS[key]
    section, _, name = key.partition(".")
    words = key if section in _SECTIONS_NAMED_WITH_THEIR_KEYS or not name else name
    return words.replace(".", " ").replace("_", " ").capitalize()


def settings_in_words(settings: Mapping[str, object]) -> str:
    """Keys with their values, for the middle of a sentence: "cache capacity 10 GB, SNR 5 dB"."""
    return ", ".join(f"{in_mid_sentence(key_in_words(key))} {as_text(value)}" for key, value in settings.items())


def in_mid_sentence(words: str) -> str:
    starts_with_acronym = words[1:2].isupper()
    return words if starts_with_acronym else words[:1].lower() + words[1:]
