"""Estimating all that a model's scorers need from a transcribed corpus."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import asdict, replace
from functools import cached_property
from pathlib import Path

from voxfit import storage
from voxfit.corpus.reader import Utterance
from voxfit.errors import CorpusError, ModelError, OptionsError
from voxfit.language.ngram.kneser_ney import estimate
from voxfit.models.model import Model
from voxfit.options import Options
from voxfit.scoring import tables
from voxfit.scoring.registry import RAW, REFITTED, REGRESSION, Scorers, part_names, split_name
from voxfit.scoring.scorer import Scorer, Tuning
from voxfit.scoring.tables import Tables
from voxfit.search.network import Network, build_network
from voxfit.search.tasks import Tasks
from voxfit.search.vocabulary import Vocabulary
from voxfit.training.scorers import ranks as rank_estimation
from voxfit.training.scorers.aligned_speech import Aligned, aligned, hold_back
from voxfit.training.scorers.ml_offsets import estimate_offsets
from voxfit.training.scorers.ranks import labelled_scores
from voxfit.training.scorers.regressions import Recipe, fit_regressions
from voxfit.training.scorers.tuning import LEAST_GAIN, Sharpness, sharpness, tune
from voxfit.training.workers import Workers
from voxfit.wording import counted

_RANKED_FRAMES = 40_000
_SAMPLED_FRAMES = 4_000
_COHORT_SHARES = (0.1, 0.3, 0.5, 0.7, 0.9)
_PUBLISHED_COHORT = 15  # phone states. The paper gives no size, and this is MNLE's
_COHORT_TOLERANCE = 0.03  # nats a frame
_WORTH_A_CHANGE = 0.02  # of the errors, which a source must save over the cheaper ones


def estimate_scorers(
    model: Model,
    utterances: Sequence[Utterance],
    out: Path,
    progress: Callable[[str], None] | None = None,
    *,
    scorers: Collection[str] | None = None,
    minutes: float = 600.0,
    tuning_minutes: float = 20.0,
    held_back: Sequence[Utterance] | None = None,
    published: bool = False,
    workers: Workers | None = None,
) -> None:
    """Write the model's "scorers" part to `out`.

    Regressions are fitted on up to `minutes` of speech, and all else on `tuning_minutes` from other
    speakers. `scorers` limits the work to these sources and transformations, and `raw`.
    `held_back` names those other speakers' speech; by default it is a fifth of `utterances`.
    `published` gives small cohorts, and regressions to the nearest frames with no refit.

    A network fits its training speech too well, so for an encoder all speakers should be new.
    """
    wanted = {RAW, *(part for name in scorers or part_names() for part in name.split("+"))}
    if unknown := sorted(wanted.difference(part_names())):
        raise OptionsError(
            f"there is no scorer {unknown[0]!r}: choose from {', '.join(part_names())}"
        )
    _check_destination(out)
    report = progress or (lambda _: None)
    to_fit, to_tune = hold_back(utterances) if held_back is None else (utterances, held_back)
    report("Aligning the transcripts")
    held = list(aligned(model, to_tune, tuning_minutes))
    refits = bool(wanted & {REFITTED, REGRESSION})
    speech = list(aligned(model, to_fit, minutes if refits else tuning_minutes))
    if not (held and speech):
        raise CorpusError(
            "too few recordings match their transcripts to estimate scorers: give more, "
            "in the model's language"
        )
    estimator = _Estimator(model, speech, held, report)
    if model.acoustic.has_one_variance:
        estimator.estimate_offsets()
    if refits:
        estimator.fit_regressions(Recipe.of(model.acoustic, published=published), workers)
    if "cohort" in wanted:
        estimator.choose_cohorts(_PUBLISHED_COHORT if published else None)
    if wanted & {"rank", "wmr"}:
        estimator.count_ranks(wanted)
    estimator.tune(wanted)
    estimator.tables.save(out)


def _check_destination(out: Path) -> None:
    if out.exists() and not (out.is_dir() and not any(out.iterdir())):
        try:
            storage.load(out, tables.KIND, tables.VERSION)
        except ModelError:
            raise ModelError(
                f"{out} exists and holds no scorer tables: remove it, or give another folder"
            ) from None


class _Estimator:
    """Each step adds to `tables`, and scores with what is there so far."""

    def __init__(
        self,
        model: Model,
        speech: list[Aligned],
        held: list[Aligned],
        report: Callable[[str], None],
    ) -> None:
        self._model, self._speech, self._held, self._report = model, speech, held, report
        present = Scorers(model).tables
        tunings = {RAW: present.tunings.get(RAW, {})}
        self.tables = Tables(tunings=tunings, ml_offsets=present.ml_offsets)

    def estimate_offsets(self) -> None:
        offsets = estimate_offsets(self._model.acoustic, self._speech)
        self.tables = replace(self.tables, ml_offsets=offsets)

    def fit_regressions(self, recipe: Recipe, workers: Workers | None) -> None:
        self._report("Fitting the regressions")
        acoustic = self._model.acoustic
        predictors = min(self._model.front_end.static_dimension, int(acoustic.stream_bounds[1]))
        regressions = fit_regressions(acoustic, self._speech, predictors, recipe, workers)
        self.tables = replace(self.tables, regressions=regressions)

    def choose_cohorts(self, size: int | None) -> None:
        """Of `size` phone states, or the smallest that tell states apart as likelihoods do."""
        self._report("Choosing the cohorts")
        acoustic = self._model.acoustic
        blocks = labelled_scores(self._scorer(RAW), self._speech, _RANKED_FRAMES)
        close = rank_estimation.closeness(acoustic, blocks, self.tables.score_scale)
        if size is not None:
            self.tables = replace(self.tables, cohorts=rank_estimation.small_cohorts(close, size))
            return
        tolerated = self._sharpness(RAW).surprise + _COHORT_TOLERANCE
        for share in _COHORT_SHARES:
            cohorts = rank_estimation.cohorts_of(acoustic, close, share)
            self.tables = replace(self.tables, cohorts=cohorts)
            if self._sharpness("cohort").surprise <= tolerated:
                break
        self._report(f"A cohort holds {share:.0%} of the states")

    def count_ranks(self, wanted: set[str]) -> None:
        acoustic, ranks, wmr = self._model.acoustic, {}, {}
        for source in (name for name in self._names(wanted) if split_name(name)[1] is None):
            self._report(f"Counting the ranks of {source}")
            blocks = labelled_scores(self._scorer(source), self._held, _RANKED_FRAMES)
            counts = rank_estimation.count_ranks(acoustic, blocks)
            ranks[source] = rank_estimation.rank_tables(counts, len(acoustic.codebook_of))
            wmr[source] = rank_estimation.fit_wmr(counts, len(acoustic.codebook_of))
        self.tables = replace(self.tables, ranks=ranks, wmr=wmr)

    def tune(self, wanted: set[str]) -> None:
        """Sources decode all the held-back speech, and transformations of `raw` a third of it.

        A transformation starts from its source's tuning, matched in sharpness. On other sources it
        then makes the change that decoding asked for on `raw`.
        """
        starts: dict[str, Tuning] = {}
        tunings: dict[str, Tuning] = {}
        error_rates: dict[str, float] = {}
        for name in self._names(wanted):
            source, transformation = split_name(name)
            start = tunings.get(source) or tunings.get(RAW) or self._scorer(RAW).tuning
            if transformation:
                ratio = self._sharpness(name).scale / self._sharpness(source).scale
                start = starts[name] = replace(start, acoustic_weight=start.acoustic_weight * ratio)
                if source != RAW:
                    tunings[name] = _changed_alike(
                        start, starts[transformation], tunings[transformation]
                    )
                    continue
            elif name == REFITTED and self._is_refit_unchanged():
                tunings[name] = start
                continue
            speech = self._held[:: 3 if transformation else 1]
            scorer = replace(self._scorer(name), tuning=start)
            tunings[name], rate = tune(self._network, self._model.acoustic, scorer, speech)
            self._report(
                f"Tuned {name}: {rate:.1%} word errors in {counted(len(speech), 'recording')}"
            )
            if name == RAW:  # whose weight sets the scale of the ratios
                self.tables = replace(self.tables, tunings={RAW: asdict(tunings[RAW])})
            if not transformation:
                error_rates[name] = rate
        words = max(sum(len(each.words) for each in self._held), 1)
        self.tables = replace(
            self.tables,
            tunings={name: _fitted_fields(tuning) for name, tuning in tunings.items()},
            defaults={"dictation": best_for_its_cost(error_rates, words)},
        )

    def _is_refit_unchanged(self) -> bool:
        regressions = self.tables.regressions
        return regressions is not None and regressions.means is self._model.acoustic.means

    def _names(self, wanted: set[str]) -> list[str]:
        names = Scorers(self._model, self.tables).names
        return [name for name in names if wanted.issuperset(name.split("+"))]

    def _scorer(self, name: str) -> Scorer:
        return Scorers(self._model, self.tables).get(name)

    def _sharpness(self, name: str) -> Sharpness:
        return sharpness(labelled_scores(self._scorer(name), self._held, _SAMPLED_FRAMES))

    @cached_property
    def _network(self) -> Network:
        """The model's dictation, or failing that a bigram of the transcripts not held back."""
        if self._model.word_graph is not None:
            return Tasks(self._model).get(Options()).network
        graph = estimate([list(each.words) for each in self._speech], 2).to_graph()
        return build_network(graph, Vocabulary(self._model).pronounce, self._model.acoustic)


def best_for_its_cost(error_rates: Mapping[str, float], words: int) -> str:
    """Of sources from the cheapest to the dearest, each measured on so many words."""
    best = RAW
    for name, rate in error_rates.items():
        if error_rates[best] - rate > max(_WORTH_A_CHANGE * error_rates[best], LEAST_GAIN / words):
            best = name
    return best


_SCALED = ("acoustic_weight", "transition_weight", "beam", "word_beam")


def _changed_alike(tuning: Tuning, before: Tuning, after: Tuning) -> Tuning:
    scaled = {n: getattr(tuning, n) * getattr(after, n) / getattr(before, n) for n in _SCALED}
    penalty = tuning.word_penalty + after.word_penalty - before.word_penalty
    return replace(tuning, word_penalty=penalty, **scaled)


def _fitted_fields(tuning: Tuning) -> dict[str, float]:
    """Only those that differ from the defaults, so the rest follow improvements to the search."""
    defaults = asdict(Tuning())
    fields = {name: round(type(defaults[name])(value), 4) for name, value in asdict(tuning).items()}
    return {name: value for name, value in fields.items() if value != defaults[name]}
