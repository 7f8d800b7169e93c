"""Home Assistant's English sentences, with a house of 100 devices."""

from home_assistant_intents import get_intents

AREAS = [
    "kitchen",
    "living room",
    "bedroom",
    "bathroom",
    "office",
    "garage",
    "hall",
    "porch",
    "attic",
    "nursery",
]
KINDS = {
    "ceiling light": "light",
    "desk lamp": "light",
    "fan": "fan",
    "TV": "media_player",
    "blinds": "cover",
    "door": "lock",
    "thermostat": "climate",
    "socket 2": "switch",
    "motion sensor": "binary_sensor",
    "vacuum": "vacuum",
}


def house() -> dict:
    sentences = get_intents("en")
    devices = [
        {"in": f"{area} {kind}", "out": f"{area} {kind}", "context": {"domain": domain}}
        for area in AREAS
        for kind, domain in KINDS.items()
    ]
    sentences["lists"] |= {
        "name": {"values": devices},
        "area": {"values": AREAS},
        "floor": {"values": ["upstairs", "downstairs"]},
    }
    return sentences
