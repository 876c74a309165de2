"""Products with random facts, to try the planner on what no example holds."""

from emclab.rulebook.facts import vocabulary

AMOUNTS = {
    "Hz": ["50 Hz", "85 kHz", "8 MHz", "108 MHz", "900 MHz", "2.45 GHz"],
    "m": ["0.5 m", "2 m", "3 m", "20 m", "50 m"],
    "VA": ["1 kVA", "20 kVA", "50 kVA", "100 kVA"],
    "W": ["20 W", "800 W", "2 kW"],
    "A": ["10 A", "16 A", "50 A", "90 A", "150 A"],
    "V": ["24 V", "110 V", "220 V", "380 V"],
    "s": ["50 ms"],
}
FIXED = {
    "short_circuit_ratio": 66,
    "ride_through_cycles": 5,
    "exclusion_band_start": "13 MHz",
    "exclusion_band_stop": "14 MHz",
    "power_transfer_start": "79 kHz",
    "power_transfer_stop": "90 kHz",
}


def answer(key, random):
    fact = vocabulary().facts[key]
    if key in FIXED:
        return FIXED[key]
    return random.choice(AMOUNTS[fact.unit] if fact.type == "quantity" else fact.choices or [True, False])


def bare_product(kinds, port_kinds):
    """A session that states no fact at all."""
    return {
        "eut": {"name": "Box"},
        "product": {"kinds": list(kinds)},
        "supply": {"voltage": "220 V", "frequency": "60 Hz"},
        "ports": {kind: {} for kind in port_kinds},
    }


def give(document, missing, random):
    """Answers what `MissingFacts.missing` asks."""
    for table, keys in missing.items():
        facts = document["product"] if table == "product" else document["ports"][table.removeprefix("ports.")]
        facts |= {key: answer(key, random) for key in keys}
