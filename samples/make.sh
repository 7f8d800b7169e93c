#!/bin/sh
# Synthesises the sample recordings from the lines of `text`. Needs flite.
set -eu
cd "$(dirname "$0")"
while read -r name words; do
    flite -voice rms -t "$words" -o "$name.wav"
done < text
