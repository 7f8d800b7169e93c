#!/bin/sh
# Synthesises the examples' recordings. Needs flite and sox.
set -eu
cd "$(dirname "$0")"
work=$(mktemp -d)
trap 'rm -r "$work"' EXIT

say() {
    flite -voice rms -t "$1" "$work/$2.wav"
}

say "computer turn on the kitchen light" 1
say "what a nice day it is" 2
say "computer unlock the front door" 3
say "yes" 4
sox -Rn -r 16000 -b 16 "$work/pause.wav" trim 0 1.2
(cd "$work" && sox -R 1.wav pause.wav 2.wav 3.wav pause.wav 4.wav commands.flac)
cp "$work/commands.flac" home_assistant/

answer() {
    say "$1" answer
    sox -R "$work/answer.wav" -t raw -r 8000 -e mu-law "phone_menu/$2.ulaw"
}

answer "four two seven nine one three five" seven-digits
answer "four two seven nine one three five eight" eight-digits
answer "yes" yes
