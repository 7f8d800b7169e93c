"""A made-up language of hums, in which a corpus takes no time to record."""

import numpy as np
import soundfile

RATE = 16000
FORMANTS = {
    "A": (600, 1000),  # clear of a telephone's keys
    "I": (300, 2400),
    "U": (350, 800),
    "S": (4200, 5600),
    "M": (220, 1600),
}
LEXICON = {"sam": "S A M", "missu": "M I S U", "uma": "U M A", "isa": "I S A", "sumi": "S U M I"}


def say(words, rng, voice=1.0):
    """`voice` scales the formants."""
    parts = [np.zeros(RATE // 4)]
    for word in words:
        for phone in LEXICON[word].split():
            times = np.arange(int(RATE * rng.uniform(0.07, 0.13))) / RATE
            pitches = np.array(FORMANTS[phone]) * voice * rng.uniform(0.97, 1.03, 2)
            gliding = times * (0.95 + 0.05 * times / times[-1])  # or it would be muted as a beep
            tones = np.sin(2 * np.pi * np.outer(gliding, pitches)).sum(axis=1)
            parts.append(0.2 * tones * np.hanning(len(times)) ** 0.3)
        parts.append(np.zeros(rng.choice([0, RATE // 10])))
    samples = np.concatenate([*parts, parts[0]])
    return (samples + rng.normal(0, 0.003, len(samples))).astype(np.float32)


def write_corpus(folder, speakers=6, each=6):
    """Audio beside text, in a folder for each speaker. Returns the corpus and the lexicon file."""
    rng, corpus = np.random.default_rng(0), folder / "corpus"
    for speaker, voice in enumerate(np.linspace(0.93, 1.07, speakers)):
        (corpus / f"s{speaker}").mkdir(parents=True)
        for take in range(each):
            words, stem = rng.choice(list(LEXICON), 4), corpus / f"s{speaker}" / str(take)
            soundfile.write(stem.with_suffix(".wav"), say(words, rng, voice), RATE)
            stem.with_suffix(".txt").write_text(" ".join(words))
    lexicon = folder / "lexicon.txt"
    lexicon.write_text("".join(f"{word} {phones}\n" for word, phones in LEXICON.items()))
    return corpus, lexicon
