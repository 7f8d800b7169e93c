"""`voxfit model`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from voxfit_cli.commands import estimate, train
from voxfit_cli.flags import ModelFolder, load_recognizer
from voxfit_cli.output import note

if TYPE_CHECKING:
    from voxfit.models.model import Model

command = typer.Typer(no_args_is_help=True)

Folder = Annotated[
    Path | None,
    typer.Argument(metavar="DIR", envvar="VOXFIT_MODEL", help="A model; US English if not given."),
]


@command.command()
def prepare(
    folder: Folder = None,
    classic: Annotated[
        bool, typer.Option(help="With en-us, also en-us-classic, which its older profiles need.")
    ] = True,
) -> None:
    """Convert the model and compile the kernels ahead of use."""
    from voxfit_server.resources.preparing import mark_prepared

    recognizer = load_recognizer(folder)
    recognizer.warm_up()
    if classic and recognizer.classic:
        recognizer.classic.warm_up()
    mark_prepared()
    print(recognizer.model.folder)


@command.command()
def info(
    folder: Folder = None,
    form: Annotated[Literal["text", "json"], typer.Option("--format")] = "text",
) -> None:
    """Describe a model."""
    facts = _facts(_open(folder))
    if form == "json":
        print(json.dumps(facts, indent=2))
        return
    for name, value in facts.items():
        shown = " ".join(map(str, value)) if isinstance(value, list) else value
        print(f"{name.replace('_', ' '):<24}{'none' if shown is None else shown}")


@command.command()
def lookup(
    words: Annotated[list[str], typer.Argument(metavar="WORD")], model: ModelFolder = None
) -> None:
    """Show pronunciations, from the dictionary or guessed."""
    opened = _open(model)
    for written in words:
        for word in _as_spoken(written, opened):
            known = opened.lexicon.get(word)
            label = written if word == written.lower() else word
            for phones in known or opened.g2p.guess(word):
                print(label, " ".join(phones), "dictionary" if known else "guessed", sep="\t")


command.command()(estimate.estimate)


@command.command("import")
def import_(
    acoustic: Annotated[
        Path, typer.Argument(metavar="DIR", help="Holds mdef, means and the rest.")
    ],
    lexicon: Annotated[Path, typer.Option(metavar="FILE", help="A CMU-style dictionary.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write the model.")],
    lm: Annotated[
        Path | None, typer.Option(metavar="FILE", help="ARPA or Sphinx trie n-gram, for dictation.")
    ] = None,
    name: Annotated[str | None, typer.Option(help="By default, the name of --out.")] = None,
    language: Annotated[str, typer.Option(help="For reading numbers aloud.")] = "en",
) -> None:
    """Convert a CMU Sphinx model."""
    from voxfit.models.sphinx import import_sphinx

    model = import_sphinx(acoustic, lexicon, lm, out, name=name, language=language, progress=note)
    print(model.folder)


@command.command()
def refine(
    corpus: train.Corpus,
    out: train.Out,
    model: ModelFolder = None,
    lexicon: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Words to add to the model's.")
    ] = None,
    name: train.Name = None,
    copies: train.Copies = 0,
    noise: train.Noise = 0.0,
    telephone: train.Telephone = 0.0,
    mnle: train.Mnle = False,
    mmi: train.Mmi = False,
    mce: train.Mce = True,
    skip_bad: train.SkipBad = False,
    keep_work: train.KeepWork = False,
    jobs: train.Jobs = None,
) -> None:
    """Fit a model to a corpus by MAP, then discriminatively."""
    from voxfit.language.lexicon.dictionary import read_lexicon
    from voxfit.training.refine import refine
    from voxfit.training.settings import Settings

    settings = Settings(
        copies=copies, noise=noise, telephone=telephone, mnle=mnle, mmi=mmi, mce=mce
    )
    with train.reporting(jobs) as workers:
        refined = refine(
            _open(model),
            corpus,
            out,
            settings,
            lexicon=read_lexicon(lexicon) if lexicon else None,
            name=name,
            skip_bad=skip_bad,
            keep_work=keep_work,
            workers=workers,
        )
    print(refined.folder)


def _open(folder: Path | None) -> "Model":
    from voxfit.models.named import open_model

    return open_model(folder, note)


def _as_spoken(written: str, model: "Model") -> list[str]:
    """The words that the recogniser listens for, in any reading of what was written."""
    from voxfit.language.text.normalise import tokenise

    if written.lower() in model.lexicon:
        return [written.lower()]
    tokens = tokenise(written, model.lexicon, model.language)
    return list(dict.fromkeys(word for _, ways in tokens for way in ways for word in way))


def _facts(model: "Model") -> dict[str, Any]:
    codebooks, gaussians, features = model.acoustic.means.shape
    states, streams, _ = model.acoustic.weights.shape
    return {
        "name": model.name,
        "language": model.language,
        "folder": str(model.folder),
        "fingerprint": model.fingerprint,
        "sample_rate": model.front_end.sample_rate,
        "features": features,
        "streams": streams,
        "tied_states": states,
        "codebooks": codebooks,
        "gaussians_per_codebook": gaussians,
        "phones": list(model.acoustic.phones),
        "dictionary_words": len(model.lexicon),
        "ngram_order": model.ngram.order if model.ngram else None,
        "ngram_words": len(model.ngram.words) if model.ngram else None,
    }
