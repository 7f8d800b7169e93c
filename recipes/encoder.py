"""Trains `en-us`: the streaming encoder, its Gaussians, its scorers' tables and its confidences.

    pip install -e '.[train]'
    python recipes/encoder.py CORPORA WORK --ship decoder/voxfit/data/en-us-encoder

It takes 6 GB in WORK and 90 minutes of CPU, or several times that without bfloat16 instructions.
Repeat the command to go on after a stop.
"""

import argparse
import random
import shutil
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
import soxr
import torch
from huggingface_hub import hf_hub_download

from voxfit import storage
from voxfit.audio.files import Audio, read_audio
from voxfit.corpus.check import Item, Speller, check_corpus
from voxfit.corpus.reader import Utterance, list_corpus, read_corpus
from voxfit.features.mel import SAMPLE_RATE
from voxfit.models.classic import classic_model
from voxfit.models.model import Model, write_model
from voxfit.numeric.arrays import Floats
from voxfit.scoring.registry import RAW, Scorers
from voxfit.scoring.scorer import Tuning
from voxfit.scoring.tables import Tables
from voxfit.training.confidence.estimate import estimate_calibration
from voxfit.training.encoder.degradation import Degrader
from voxfit.training.encoder.held_back import held_back_speakers
from voxfit.training.encoder.recipe import Recipe, train_encoder
from voxfit.training.scorers.tables import estimate_scorers
from voxfit.training.workers import Workers
from voxfit_cli.commands.train import reporting


class Use(NamedTuple):
    weight: float  # how often a recording is heard in an epoch
    held_back: float  # the share of the speakers that the network never hears


CORPORA = {
    "read-train": Use(1.0, 0.08),
    "accents-train": Use(2.5, 0.15),
    "learners-train": Use(1.3, 0.25),
    "an4-train": Use(0.8, 0.1),
}
# Of the held-back speakers. Learners alone would ask for weights that delete others' short words.
TUNING_SHARES = {"read-train": 0.4, "accents-train": 0.7, "learners-train": 0.12}
DEGRADED_SHARE = 0.3  # of the recordings that confidences are fitted on


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("corpora", type=Path)
    parser.add_argument("work", type=Path, help="gets the checkpoints, and the model in `model`")
    parser.add_argument("--ship", type=Path, help="gets the parts that go into the package")
    parser.add_argument("--epochs", type=float, default=Recipe.epochs, help="of fine-tuning")
    parser.add_argument("--jobs", type=int, default=1)
    arguments = parser.parse_args()
    corpora, work, classic = arguments.corpora, arguments.work, classic_model(print)
    work.mkdir(parents=True, exist_ok=True)
    torch.set_num_threads(arguments.jobs)
    torch.set_flush_denormal(True)

    heard, held = divide(corpora, classic)
    noises, rooms = sounds(corpora / "noise-train"), sounds(corpora / "rooms-train")
    with reporting(arguments.jobs) as workers:
        if not (work / "model").exists():
            whisper = Path(hf_hub_download("openai/whisper-tiny", "model.safetensors"))
            recipe = Recipe(whisper, epochs=arguments.epochs, noises=noises, rooms=rooms)
            train(heard, classic, recipe, work, workers)
        model = Model.load(work / "model")
        if Tables.load(model.folder / "scorers", model.acoustic).cohorts is None:
            fit_scorers(model, held, workers)
        if not model.part("verification"):
            held["commands-tune"] = read_corpus(corpora / "commands-tune")
            voices = np.concatenate([at_our_rate(u.read()) for u in held["read-train"][::5]])
            fit_confidences(model, held, Degrader(voices, noises, rooms), work, workers)
    if arguments.ship:
        ship(model, arguments.ship)


def divide(
    corpora: Path, classic: Model
) -> tuple[dict[str, list[Item]], dict[str, list[Utterance]]]:
    """What the network learns from, and what is left for the tables and the confidences."""
    speller, heard, held = Speller(classic.lexicon, classic.language, classic.g2p), {}, {}
    for name, use in CORPORA.items():
        items = check_corpus(list_corpus(corpora / name), speller, classic.acoustic.phones).items
        unheard = held_back_speakers((item.utterance.speaker for item in items), use.held_back)
        heard[name] = [item for item in items if item.utterance.speaker not in unheard]
        held[name] = [item.utterance for item in items if item.utterance.speaker in unheard]
    return heard, held


def train(
    heard: dict[str, list[Item]], classic: Model, recipe: Recipe, work: Path, workers: Workers
) -> None:
    items = [item for name in heard for item in heard[name]]
    weights = [CORPORA[name].weight for name in heard for _ in heard[name]]
    trained = train_encoder(items, weights, classic, recipe, work, workers)
    with storage.staged(work / "model") as staging:
        write_model(
            staging,
            name="en-us",
            language=classic.language,
            front_end=trained.front_end,
            acoustic=trained.acoustic,
            lexicon=classic.lexicon,
            ngram=classic.ngram,
        )
        Tables(tunings={RAW: asdict(trained.tuning)}).save(staging / "scorers")


def fit_scorers(model: Model, held: dict[str, list[Utterance]], workers: Workers) -> None:
    to_fit, to_tune = [], []
    for name, share in TUNING_SHARES.items():
        tuning = held_back_speakers((each.speaker for each in held[name]), share)
        for each in held[name]:
            (to_tune if each.speaker in tuning else to_fit).append(each)
    random.Random(0).shuffle(to_tune)
    out = model.folder / "scorers"
    estimate_scorers(model, to_fit, out, workers.note, held_back=to_tune, workers=workers)


def fit_confidences(
    model: Model, held: dict[str, list[Utterance]], degrader: Degrader, work: Path, workers: Workers
) -> None:
    mixed = {name: partly_degraded(some, degrader, work / name) for name, some in held.items()}
    sentences = [*mixed["read-train"], *mixed["accents-train"]]
    estimate_calibration(
        model,
        sentences,
        model.folder / "verification",
        workers.note,
        tuning=[mixed[name] for name in ("learners-train", "an4-train", "commands-tune")],
        dictated=[*sentences, *mixed["learners-train"][::3]],
        with_classifier=False,
        with_insertions=False,
        score_scale=Scorers(model).get(RAW).tuning.acoustic_weight / Tuning().acoustic_weight,
    )


def partly_degraded(
    utterances: Sequence[Utterance], degrader: Degrader, folder: Path
) -> list[Utterance]:
    folder.mkdir(exist_ok=True)
    mixed = list(utterances)
    for index in random.Random(0).sample(range(len(mixed)), round(DEGRADED_SHARE * len(mixed))):
        samples = degrader.degrade(at_our_rate(mixed[index].read()), np.random.default_rng(index))
        soundfile.write(folder / f"{index}.wav", samples / (2 * np.abs(samples).max()), SAMPLE_RATE)
        mixed[index] = replace(mixed[index], audio=folder / f"{index}.wav", start=0.0, end=None)
    return mixed


def sounds(folder: Path) -> list[Floats]:
    return [at_our_rate(read_audio(path)) for path in sorted(folder.iterdir())]


def at_our_rate(audio: Audio) -> Floats:
    return soxr.resample(audio.samples, audio.sample_rate, SAMPLE_RATE)


def ship(model: Model, data: Path) -> None:
    for part in "front_end", "scorers", "verification":
        with storage.staged(data / part) as staging:
            shutil.copytree(model.folder / part, staging, dirs_exist_ok=True)
    shutil.make_archive(str(data / "acoustic"), "zip", model.folder / "acoustic")


if __name__ == "__main__":
    main()
