#!/bin/sh
# Synthesises the sample recordings from the lines of `text`. Needs flite.
set -eu
cd "$(dirname "$0")"
while read -r name words; do
    # At its own pace, this voice draws "weather" out until it is heard as "wiper".
    if [ "$name" = weather ]; then stretch="--setf duration_stretch=0.9"; else stretch=""; fi
    # shellcheck disable=SC2086
    flite -voice rms $stretch -t "$words" -o "$name.wav"
done < text
