"""`voxfit lm`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from voxfit_cli.flags import ModelFolder
from voxfit_cli.inputs import file_or_input, read_text
from voxfit_cli.output import note

if TYPE_CHECKING:
    from voxfit.language.ngram.sentences import Spoken
    from voxfit.models.model import Model

_GUESSES_SHOWN = 20
_UNSAYABLE_SHOWN = 200


def command(
    texts: Annotated[
        list[Path],
        typer.Argument(metavar="TEXT", help="Plain text, or gzip; - for standard input."),
    ],
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="The ARPA file to write; gzip if it ends in .gz.")
    ],
    order: Annotated[int, typer.Option(metavar="N", min=1, help="Words in each n-gram.")] = 3,
    mix: Annotated[
        float, typer.Option(metavar="SHARE", help="The general n-gram's share, from 0 to below 1.")
    ] = 0.0,
    dictionary: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the guessed pronunciations here.")
    ] = None,
    model: ModelFolder = None,
) -> None:
    from voxfit.language.custom import new_words, with_general
    from voxfit.language.ngram.arpa import write_arpa
    from voxfit.language.ngram.interpolation import check_mix
    from voxfit.language.ngram.kneser_ney import estimate
    from voxfit.models.named import open_model
    from voxfit.wording import counted

    check_mix(mix)
    paths = [path.resolve() for path in (*texts, dictionary) if path]
    if out.resolve() in paths or (dictionary and paths[-1] in paths[:-1]):
        raise typer.BadParameter("--out and --dictionary each need a file of their own")
    opened = open_model(model, note)
    spoken = _read(texts, opened)
    own = estimate(spoken.sentences, order, variants=spoken.variants)
    words = sum(map(len, spoken.sentences))
    note(f"Read {counted(len(spoken.sentences), 'sentence')}, {counted(words, 'word')}")
    _report_guesses(new_words(own.words, opened.lexicon), opened, dictionary)
    ngram = with_general(own, opened.ngram if mix else None, mix)
    write_arpa(ngram, out)
    note("Wrote " + ", ".join(f"{count:,} {n}-grams" for n, count in enumerate(ngram.counts, 1)))
    print(out)


def _read(paths: Sequence[Path], model: "Model") -> "Spoken":
    from voxfit.errors import TextError
    from voxfit.language.custom import detect_kind
    from voxfit.language.ngram.sentences import Spoken, speak

    whole = Spoken()
    for path in paths:
        text = read_text(file_or_input(path))
        if (kind := detect_kind(text)) != "text":
            raise TextError(f"{path} is {kind}, not plain text: use it as it is, with --lm")
        try:
            spoken = speak(text, model.lexicon, model.language)
        except TextError as error:
            raise TextError(f"{path}, {error}") from None
        whole.sentences += spoken.sentences
        whole.variants += spoken.variants
    return whole


def _report_guesses(words: Sequence[str], model: "Model", dictionary: Path | None) -> None:
    from voxfit.errors import TextError

    entries, unsayable = [], []
    for word in words:
        try:
            entries.append(f"{word}\t{' '.join(model.g2p.guess(word)[0])}\n")
        except TextError:
            unsayable.append(word)
    if unsayable:
        raise TextError(
            f"{len(unsayable):,} word(s) have letters that the model's dictionary never uses: "
            f"respell or remove {', '.join(unsayable[:_UNSAYABLE_SHOWN])}"
        )
    if dictionary:
        dictionary.write_text("".join(entries), "utf-8")
    if entries:
        note(f"Guessed how to say {len(entries):,} word(s) outside the dictionary:")
        note("".join(f"  {entry}" for entry in entries[:_GUESSES_SHOWN]).rstrip())
    if len(entries) > _GUESSES_SHOWN:
        note(f"  and more: {dictionary or '--dictionary FILE'} lists them all")
