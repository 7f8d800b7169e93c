"""Stores Home Assistant's English sentences, with a house's names, as the language model `home`.

pip install home-assistant-intents
python examples/home_assistant/store_sentences.py HOUSE.yaml [URL]
"""

import os
import sys
from pathlib import Path

import yaml
from home_assistant_intents import get_intents

from voxfit_client import Client


def with_names(house: dict) -> dict:
    devices = [
        {"in": name, "out": name, "context": {"domain": domain}}
        for domain, names in house["name"].items()
        for name in names
    ]
    sentences = get_intents("en")
    sentences["lists"] |= {key: {"values": house[key]} for key in ("area", "floor") if key in house}
    sentences["lists"]["name"] = {"values": devices}
    return sentences


def main(house: str, url: str = "http://127.0.0.1:8000") -> None:
    sentences = with_names(yaml.safe_load(Path(house).read_bytes()))
    with Client(url, key=os.environ.get("VOXFIT_KEY")) as client:
        stored = client.put_language_model("home", sentences)
    print(f"Stored {stored.name}, of {stored.words} words")


if __name__ == "__main__":
    main(*sys.argv[1:])
