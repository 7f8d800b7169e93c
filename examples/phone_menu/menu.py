"""A phone menu: an account number, said or keyed, and a confirmation. See docs/tutorials.md.

python examples/phone_menu/menu.py [--url URL] ANSWER.ulaw...

Each file is the caller's answer to one question, as a line carries it: 8 kHz mu-law with no header.
"""

import argparse
import asyncio
from collections.abc import AsyncIterator
from pathlib import Path

from voxfit_client import AsyncClient, Final

LINE = {"sample_rate": 8000, "encoding": "mulaw"}
PACKET_SECONDS = 0.02
SILENCE = b"\xff" * 160  # one packet of it
TRIES = 3
PATIENCE = 30  # seconds


class Line:
    """Stands in for a telephone line, which carries silence when the caller has nothing to say."""

    def __init__(self, answers: list[Path]) -> None:
        self._answers, self._unsent, self._is_open = iter(answers), b"", True

    def say(self, prompt: str) -> None:
        print(prompt)

    def expect_answer(self) -> None:
        answer = next(self._answers, None)
        self._unsent = answer.read_bytes() if answer else b""
        self._is_open = answer is not None

    def hang_up(self) -> None:
        self._is_open = False

    async def packets(self) -> AsyncIterator[bytes]:
        while self._is_open:
            packet, self._unsent = self._unsent[: len(SILENCE)], self._unsent[len(SILENCE) :]
            yield packet or SILENCE
            await asyncio.sleep(PACKET_SECONDS)


async def account_number(client: AsyncClient, line: Line) -> str | None:
    """None if the caller gave none, or hung up."""
    async with client.stream(**LINE, partials=False) as stream:
        events = stream.transcribe(line.packets())

        async def ask(prompt: str, grammar: str) -> Final | None:
            await stream.configure(grammar=grammar)
            line.say(prompt)
            line.expect_answer()
            answer = await asyncio.wait_for(anext(events), PATIENCE)
            return answer if answer.accepted else None

        try:
            for _ in range(TRIES):
                given = await ask("Say or key in your eight digits.", "builtin:digits?length=8")
                if given is None:
                    line.say("Sorry, I did not get eight digits.")
                    continue
                number = given.slots["digits"]
                reply = await ask(f"I have {number}. Say yes, or press 1.", "builtin:boolean")
                if reply and reply.slots["boolean"]:
                    return number
        except (TimeoutError, StopAsyncIteration):
            pass
        finally:
            line.hang_up()
            await events.aclose()
    return None


async def main(url: str, answers: list[Path]) -> None:
    line = Line(answers)
    async with AsyncClient(url) as client:
        number = await account_number(client, line)
    line.say(f"Opening account {number}." if number else "Please hold for an operator.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("answers", type=Path, nargs="+")
    parser.add_argument("--url", default="http://127.0.0.1:8000")
    arguments = parser.parse_args()
    asyncio.run(main(arguments.url, arguments.answers))
