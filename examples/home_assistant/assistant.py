"""A home assistant: a wake word, then a command with slots. docs/tutorials.md explains it.

python examples/home_assistant/assistant.py [RECORDING]
"""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from voxfit import Recognizer, Segment
from voxfit.audio.files import read_audio

WAKE = {"keywords": ["computer"]}
COMMAND = {"sentences": Path(__file__).with_name("sentences.yaml").read_text()}
CONFIRM = {"grammar": "builtin:boolean"}
PATIENCE = 8  # seconds
CHUNK = 0.1


class Assistant:
    def __init__(self, sample_rate: int) -> None:
        self.session = Recognizer().session(WAKE, sample_rate)
        self.task, self.since = WAKE, 0.0
        self.pending: Segment | None = None  # a command that waits for a yes

    def hear(self, samples: np.ndarray) -> None:
        self.answer(self.session.accept(samples))
        is_waiting = self.task is not WAKE and not self.session.partial
        if is_waiting and self.session.duration > self.since + PATIENCE:
            print("Never mind.")
            self.answer(self.listen_for(WAKE))

    def answer(self, segments: list[Segment]) -> None:
        while segments:  # A new task hears all that followed the last segment, and may give more.
            segments = self.listen_for(self.react(segments[-1]))

    def listen_for(self, task: dict) -> list[Segment]:
        self.task, self.since = task, self.session.duration
        return self.session.configure(task)

    def react(self, segment: Segment) -> dict:
        """Act on what was heard, and say what to listen for next."""
        if self.task is WAKE:
            print("Yes?")
            return COMMAND
        if not segment.accepted:
            print("Sorry, I did not get that.")
        elif self.task is CONFIRM:
            carry_out(self.pending) if segment.slots["boolean"] else print("Cancelled.")
        elif segment.intent == "Unlock":
            print(f"Unlock the {segment.slots['door']} door?")
            self.pending = segment
            return CONFIRM
        else:
            carry_out(segment)
        return WAKE


def carry_out(command: Segment) -> None:
    print(command.intent, command.slots)


def microphone(sample_rate: int) -> Iterator[np.ndarray]:
    import sounddevice

    with sounddevice.InputStream(sample_rate, channels=1, dtype="float32") as source:
        print('Say "computer, turn on the kitchen light". Ctrl-C ends it.')
        while True:
            yield source.read(round(CHUNK * sample_rate))[0][:, 0]


def main(recording: str | None = None) -> None:
    if recording is None:
        sample_rate, chunks = 16000, microphone(16000)
    else:
        audio = read_audio(recording)
        samples = np.pad(audio.samples, (0, 2 * audio.sample_rate))  # a pause ends the last command
        sample_rate, chunks = (
            audio.sample_rate,
            np.array_split(samples, audio.duration // CHUNK + 20),
        )
    assistant = Assistant(sample_rate)
    for chunk in chunks:
        assistant.hear(chunk)


if __name__ == "__main__":
    main(*sys.argv[1:2])
