"""A reading tutor for the terminal. It needs a running `voxfit serve`.

python tutor.py passage.txt                read aloud, and press Enter to stop
python tutor.py passage.txt reading.wav    a recording stands in for the microphone
"""

import argparse
import threading
from collections.abc import Iterator
from pathlib import Path

from rich.console import Console

from voxfit_client import DEFAULT_URL, AssessedWord, Assessment, Client

STYLES = {"ok": "green", "mispronounced": "red underline", "omitted": "dim strike"}
MOST_TO_PRACTISE = 5


def microphone() -> Iterator[bytes]:
    """Tenths of a second in the stream's default format, until Enter is pressed."""
    import sounddevice

    enter = threading.Thread(
        target=input, args=("Read aloud. Press Enter to stop.\n",), daemon=True
    )
    enter.start()
    with sounddevice.RawInputStream(16000, channels=1, dtype="int16") as device:
        while enter.is_alive():
            yield bytes(device.read(1600)[0])


def advice(word: AssessedWord) -> str:
    weakest = min(word.phones, key=lambda phone: phone.accuracy)
    if weakest.heard is None:
        fault = "was missing"
    elif weakest.heard == weakest.phone:
        fault = "was unclear"
    else:
        fault = f"sounded like /{weakest.heard_ipa}/"
    return f"{word.word} /{''.join(p.ipa for p in word.phones)}/: /{weakest.ipa}/ {fault}"


def report(result: Assessment) -> Iterator[str]:
    yield f"{result.words_correct_per_minute:.0f} words correct per minute"
    yield f"Accuracy {result.scores.accuracy:.0f}, fluency {result.scores.fluency:.0f}"
    if skipped := [w.word for w in result.words if w.miscue in ("omission", "skipped_line")]:
        yield f"Skipped: {' '.join(skipped)}"
    wrong = [word for word in result.words if word.status == "mispronounced"]
    for word in sorted(wrong, key=lambda word: word.accuracy)[:MOST_TO_PRACTISE]:
        yield f"Practise {advice(word)}"
    yield from result.warnings


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("passage", type=Path)
    parser.add_argument("recording", type=Path, nargs="?")
    parser.add_argument("--url", default=DEFAULT_URL)
    arguments = parser.parse_args()
    text, console = arguments.passage.read_text("utf-8"), Console(markup=False, highlight=False)
    audio = [arguments.recording.read_bytes()] if arguments.recording else microphone()

    console.print(text)
    with Client(arguments.url) as client, client.reading(text) as reading:
        for mark in reading.follow(audio):
            console.print(mark.word, style=STYLES[mark.status], end=" ")
    console.print("\n", *report(reading.result), sep="\n")


if __name__ == "__main__":
    main()
