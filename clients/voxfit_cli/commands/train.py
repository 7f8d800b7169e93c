"""`voxfit train`."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from voxfit_cli.output import note, progress

if TYPE_CHECKING:
    from voxfit.training.workers import Workers

Corpus = Annotated[
    Path,
    typer.Argument(
        metavar="CORPUS",
        help="A Kaldi data directory, a LibriSpeech tree, a CSV or TSV manifest, "
        "or a folder of audio files beside text files.",
    ),
]
Out = Annotated[Path, typer.Option(metavar="DIR", help="Where to write the model.")]
Name = Annotated[str | None, typer.Option(help="By default, the name of --out.")]
Copies = Annotated[int | None, typer.Option(help="Extra copies of the corpus, at other speeds.")]
Noise = Annotated[float, typer.Option(help="The share of the copies that get noise.")]
Telephone = Annotated[float, typer.Option(help="The share that are cut to the telephone band.")]
Mnle = Annotated[bool, typer.Option(help="Discriminative training of states against competitors.")]
Mmi = Annotated[bool, typer.Option(help="Discriminative training on all state sequences.")]
Mce = Annotated[bool, typer.Option(help="Discriminative training of the means on word errors.")]
SkipBad = Annotated[
    bool, typer.Option("--skip-bad", help="Leave out the utterances that have problems.")
]
KeepWork = Annotated[
    bool, typer.Option("--keep-work", help="Keep DIR.work, so that another run can reuse it.")
]
Jobs = Annotated[int | None, typer.Option(min=1, help="Threads; by default, one for each core.")]


def command(
    corpus: Corpus,
    out: Out,
    lexicon: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Words and their phones; by default, their letters."),
    ] = None,
    encoder: Annotated[
        bool, typer.Option("--encoder", help="Fine-tune Whisper-tiny's encoder. Needs PyTorch.")
    ] = False,
    encoder_from: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Likewise, from this Whisper model.")
    ] = None,
    epochs: Annotated[
        float | None, typer.Option(help="Of the encoder; by default, from the amount of data.")
    ] = None,
    frozen_encoder: Annotated[
        bool, typer.Option("--frozen-encoder", help="Put new Gaussians on the encoder of en-us.")
    ] = False,
    lm_order: Annotated[int, typer.Option(help="Of the n-gram made from the transcripts.")] = 3,
    lm: Annotated[
        Path | None, typer.Option(metavar="FILE", help="An ARPA n-gram to use in its place.")
    ] = None,
    name: Name = None,
    language: Annotated[str, typer.Option(help="For reading numbers aloud.")] = "en",
    states: Annotated[int | None, typer.Option(help="By default, from the amount of data.")] = None,
    gaussians: Annotated[int | None, typer.Option(help="Likewise.")] = None,
    copies: Copies = None,
    noise: Noise = 0.0,
    telephone: Telephone = 0.0,
    ldp: Annotated[bool, typer.Option(help="Refine LDA by the rank likelihood.")] = False,
    sat: Annotated[bool, typer.Option(help="Speaker-adaptive training.")] = True,
    mnle: Mnle = True,
    mmi: Mmi = True,
    mce: Mce = True,
    published: Annotated[
        bool,
        typer.Option("--published", help="MNLE, LDP and the scorers as in their papers."),
    ] = False,
    skip_bad: SkipBad = False,
    keep_work: KeepWork = False,
    jobs: Jobs = None,
) -> None:
    from voxfit.language.lexicon.dictionary import read_lexicon
    from voxfit.language.ngram.files import read_ngram
    from voxfit.models.default import default_model
    from voxfit.training.pretrained import EncoderSettings
    from voxfit.training.settings import Settings
    from voxfit.training.train import train

    encoder = encoder or encoder_from is not None
    if encoder and frozen_encoder:
        raise typer.BadParameter("an encoder is trained or frozen", param_hint="--frozen-encoder")
    if epochs is not None and not encoder:
        raise typer.BadParameter("they are the encoder's: add --encoder", param_hint="--epochs")
    settings = Settings(
        language=language,
        lm_order=lm_order,
        states=states,
        gaussians=gaussians,
        copies=copies,
        noise=noise,
        telephone=telephone,
        ldp=ldp,
        sat=sat,
        mnle=mnle,
        mmi=mmi,
        mce=mce,
        published=published,
    )
    with reporting(jobs) as workers:
        model = train(
            corpus,
            read_lexicon(lexicon) if lexicon else None,
            out,
            settings,
            name=name,
            ngram=read_ngram(lm) if lm else None,
            front_end=default_model(note).front_end if frozen_encoder else None,
            encoder=EncoderSettings(encoder_from, epochs) if encoder else None,
            skip_bad=skip_bad,
            keep_work=keep_work,
            workers=workers,
        )
    print(model.folder)


@contextmanager
def reporting(jobs: int | None) -> Iterator["Workers"]:
    """Workers that show each pass as a bar, and explain how a run that stops can go on."""
    from voxfit.errors import CorpusError
    from voxfit.training.workers import Workers

    with ExitStack() as bar:
        showing = None

        def advance(label: str, share: float) -> None:
            nonlocal showing
            showing = showing or bar.enter_context(progress(f"  {label}", 1.0))
            showing(share)
            if share >= 1:
                bar.close()
                showing = None

        try:
            yield Workers(jobs, note, advance)
        except CorpusError as error:
            note(f"error: {error}")  # with each problem on a line of its own
            raise typer.Exit(1) from None
        except KeyboardInterrupt:
            note("Interrupted. Repeat the command to go on from the last finished stage.")
            raise
