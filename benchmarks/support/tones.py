"""A telephone line's tones, after ITU-T E.180 and Q.23."""

import numpy as np

KEYPAD = {
    key: (row, column)
    for row, keys in zip((697, 770, 852, 941), ("123A", "456B", "789C", "*0#D"), strict=True)
    for column, key in zip((1209, 1336, 1477, 1633), keys, strict=True)
}
Cadence = list[tuple[tuple[float, ...], float]]
"""Frequencies and their seconds, in turn. No frequency is a pause."""

CALL_TONES: dict[str, Cadence] = {
    "dial, America": [((350, 440), 2)],
    "dial, Europe": [((425,), 2)],
    "dial, Italy": [((425,), 0.2), ((), 0.2), ((425,), 0.6), ((), 1)],
    "stuttered dial": [((350, 440), 0.1), ((), 0.1)] * 6,
    "ringing, America": [((440, 480), 2), ((), 1)],
    "ringing, Britain": [((400, 450), 0.4), ((), 0.2), ((400, 450), 0.4), ((), 1)],
    "ringing, Australia": [((400, 425, 450), 0.4), ((), 0.2), ((400, 425, 450), 0.4), ((), 1)],
    "ringing, India": [((375, 400, 400, 425), 0.4), ((), 0.2), ((375, 400, 400, 425), 0.4)],
    "ringing, Japan": [((384, 400, 400, 416), 1), ((), 1)],
    "busy, America": [((480, 620), 0.5), ((), 0.5)] * 3,
    "busy, Britain": [((400,), 0.375), ((), 0.375)] * 3,
    "busy, China": [((450,), 0.35), ((), 0.35)] * 3,
    "congestion, America": [((480, 620), 0.25), ((), 0.25)] * 4,
    "congestion, Europe": [((425,), 0.2), ((), 0.2)] * 4,
    "number unobtainable": [((950,), 0.33), ((1400,), 0.33), ((1800,), 0.33), ((), 1)],
    "fax calling": [((1100,), 0.5), ((), 1)] * 2,
    "fax answering": [((2100,), 2.6)],
    "voicemail beep": [((1000,), 0.4)],
    "short beep": [((850,), 0.12)],
}


def played(cadence: Cadence, sample_rate: int = 8000, level: float = 0.3) -> np.ndarray:
    parts = []
    for pitches, seconds in cadence:
        times = np.arange(round(seconds * sample_rate)) / sample_rate
        waves = np.sin(2 * np.pi * np.outer(times, pitches))
        parts.append(level * waves.sum(axis=1) / max(len(pitches), 1))
    return np.concatenate(parts).astype(np.float32)


def dialled(keys: str, seconds: float = 0.1, pause: float = 0.1) -> Cadence:
    return [part for key in keys for part in ((KEYPAD[key], seconds), ((), pause))]
