"""The trade between speed and search errors, as changes to a scorer's own beams."""

from dataclasses import replace

from voxfit.options import Options
from voxfit.scoring.registry import RAW, REFITTED, REGRESSION, Scorers
from voxfit.scoring.scorer import Scorer

# Factors for the beams and for the number of active HMMs.
_PRESETS = {"fast": (0.78, 0.5), "balanced": (1.0, 1.0), "accurate": (1.25, 3.0)}


def scorer_name(options: Options, scorers: Scorers, task: str) -> str:
    """The one asked for, or else the task's best, which for `fast` must be cheap."""
    best = scorers.default(task)
    cheap = REFITTED if best in (REFITTED, REGRESSION) else RAW
    return options.scorer or (cheap if options.preset == "fast" else best)


def with_preset(scorer: Scorer, preset: str) -> Scorer:
    width, crowd = _PRESETS[preset]
    if width == crowd == 1:
        return scorer
    tuning = scorer.tuning
    widened = replace(
        tuning,
        beam=tuning.beam * width,
        word_beam=tuning.word_beam * width,
        max_active=round(tuning.max_active * crowd),
    )
    return replace(scorer, tuning=widened)
