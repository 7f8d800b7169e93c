"""Pairs of commands that sound alike and mean otherwise, and voices to say them."""

import subprocess
import tempfile
from pathlib import Path

from voxfit import Audio
from voxfit.audio.files import read_audio

VOICES = "awb", "kal16", "rms", "slt"

_PAIRS = {
    "tune": """
        (plug|unplug) the charger; (pin|unpin) this message; (load|unload); (do|undo) that
        (agree|disagree); (like|dislike) this song; (select|deselect) all; (import|export) it
        switch the oven (on|off); heating (on|off); move (up|down) a line; zoom (in|out)
        wait (fourteen|forty) seconds; track (seventeen|seventy); page (nineteen|ninety)
        (raise|erase) the blind; call (mom|tom); (send|end) the call; (walk|talk) faster
        (|don't )send it; room (five|nine); (pack|unpack) the files; (include|exclude) tax
    """,
    "test": """
        (lock|unlock) the door; (mute|unmute); (mute|unmute) the speaker; (arm|disarm) the alarm
        turn (on|off) the light; turn the fan (on|off); (on|off); volume (up|down)
        (enable|disable) the camera; (activate|deactivate) the alarm; (connect|disconnect) my phone
        (increase|decrease) the temperature; (open|close) the garage; (start|stop) the timer
        set a timer for (fifteen|fifty) minutes; set the volume to (thirteen|thirty)
        transfer (sixteen|sixty) dollars; (block|unblock) this number; (install|uninstall) it
        (|do not )disturb; (|don't )delete the file; (upload|download) the photo
        (subscribe|unsubscribe); log (in|out); (pause|play) the music; go to (bed|red)
    """,
}


def pairs(split: str) -> list[tuple[str, str]]:
    """(what is said, what is listed), each pair both ways round."""
    found = []
    for template in _PAIRS[split].strip().replace("\n", ";").split(";"):
        before, choices, after = template.strip().replace(")", "(").split("(")
        one, other = (before + choice + after for choice in choices.split("|"))
        found += [(one, other), (other, one)]
    return found


def synthesised(text: str, voice: str) -> Audio:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "speech.wav")
        subprocess.run(["flite", "-voice", voice, "-t", text, path], check=True)
        return read_audio(path)
