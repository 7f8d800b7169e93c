"""What speaks for and against each word of a claim, and each gap between its words.

Every row also holds the averages of the rest of the utterance, so that an accent can be told from
an error. Nothing here looks at how likely the claim is as a sentence: only the sound decides.
"""

import math
from typing import NamedTuple

import numpy as np

from voxfit.numeric.arrays import Doubles, Flags, Floats, Ints
from voxfit.numeric.kernels import Record, brief_kernel, routine, step
from voxfit.verification.evidence.insertions import InsertionGains
from voxfit.verification.evidence.measures import (
    LOWEST_GAIN,
    LOWEST_ODDS,
    TYPICAL_DEFICIT,
    WORD_WEIGHT,
    Measures,
    doubles,
    measure,
    total,
)
from voxfit.verification.evidence.substitutions import SubstitutionGains
from voxfit.verification.placement import Fit
from voxfit.verification.score_cache import QuantisedScores

Columns = dict[str, np.ndarray]

# Stored models name their inputs, so a column may be added but never renamed or redefined.
_WORD = doubles("""
    omitted omission_gain frames phones deficit total_deficit context_free_deficit below_best rank
    bad_share good_share worst_50_ms worst_150_ms phone_deficit worst_phone worst_phone_total
    slowness unevenness longest_phone squeezed_share speechiness loudness cut_off rival rival_mean
    rival_share rival_count most_rivals dropped_phone rival_word likely_rival common_rival
    next_deficit next_omission_gain gap_insertion_gain gap_excess usual_deficit usual_rival_mean
    usual_loudness terms alone gap_likely_addition all_others wmr
""")
_GAP = doubles("""
    insertion_gain frames inserted_frames excess speech worst_150_ms speech_100_ms loudness joint
    outermost word_deficit word_worst_150_ms word_slowness word_longest_phone word_omission_gain
    usual_deficit usual_rival_mean usual_loudness terms alone addition likely_addition
    common_addition additions
""")
_WHOLE_WORD = 40  # frames; a shorter word counts for less in the utterance's averages


class Evidence(NamedTuple):
    """Named columns, with a row for each term and for each gap."""

    words: Columns
    gaps: Columns


def gather_evidence(
    fit: Fit,
    quantised: QuantisedScores,
    substitution_gains: SubstitutionGains,
    added: InsertionGains,
) -> Evidence:
    terms, spans = fit.placement.claim.terms, fit.placement.spans
    measures = measure(fit.placement, quantised, substitution_gains)
    words, gaps = np.empty(len(terms), _WORD), np.empty(len(terms) + 1, _GAP)
    words["phones"] = [math.log(term.fewest_phones) for term in terms]
    _describe_words(measures, spans, fit.omission_gain, words)
    _describe_gaps(measures, spans, fit.insertion_gain, gaps)
    _describe_additions(added, gaps)
    _add_surroundings(words, gaps)
    return Evidence(_columns(words), _columns(gaps))


def _columns(rows: np.ndarray) -> Columns:
    return {name: rows[name] for name in rows.dtype.names or ()}


@brief_kernel
def _describe_words(measures: Measures, spans: Ints, gains: Floats, words: np.ndarray) -> None:
    frames, phones, first = measures.frames, measures.phones, 0
    for term, word in enumerate(words):
        begin, end, last = spans[term, 0], spans[term, 1], first
        while last < len(phones) and phones[last].term == term:
            last += 1
        word.omitted, word.omission_gain = begin == end, _squash(gains[term], 30)
        word.cut_off = begin == 0 or end == len(frames)
        deficit, where = frames["deficit"], (measures.in_word, True, begin, end)
        word.worst_50_ms = _squash(_worst(deficit, where, 5), 6)
        word.worst_150_ms = _squash(_worst(deficit, where, 15), 4)
        _describe_frames(frames[begin:end], word)
        _describe_phones(phones[first:last], word)
        first = last


@step
def _describe_frames(frames: np.ndarray, word: Record) -> None:
    word.frames = math.log1p(len(frames))
    word.deficit = _squash(_mean(frames["deficit"]), 4)
    word.total_deficit = _squash(total(frames["deficit"]) - TYPICAL_DEFICIT * len(frames), 40)
    word.context_free_deficit = _squash(_mean(frames["context_free_deficit"]), 3)
    word.below_best = _squash(_mean(frames["below_best"]), 4)
    word.rank, word.wmr = _mean(frames["rank"]), _mean(frames["wmr"])
    word.all_others = _squash(_mean(frames["all_others"]), 4)
    word.bad_share, word.good_share = _mean(frames["is_bad"]), _mean(frames["is_good"])
    word.speechiness = _squash(_mean(frames["speechiness"]), 4)
    word.loudness = _squash(_mean(frames["loudness"]), 8)


@step
def _describe_phones(phones: np.ndarray, word: Record) -> None:
    word.phone_deficit = _squash(_mean(phones["deficit"]), 4)
    word.worst_phone = _squash(_most(phones["deficit"], 0.0), 6)
    word.worst_phone_total = _squash(_most(phones["total_deficit"], 0.0), 40)
    word.slowness, word.unevenness = _mean(phones["stretch"]), _mean(phones["unevenness"])
    word.longest_phone = _most(phones["stretch"], -1.5)
    word.squeezed_share = _mean(phones["is_squeezed"])
    word.rival = _squash(_most(phones["rival"], LOWEST_GAIN), 15)
    word.rival_mean = _squash(_mean(phones["rival"]), 10)
    word.rival_share, word.rival_count = _mean(phones["is_beaten"]), _mean(phones["rival_count"])
    word.most_rivals = _most(phones["rival_count"], 0.0)
    word.dropped_phone = _squash(_most(phones["dropped"], LOWEST_GAIN), 15)
    word.rival_word = _squash(_most(phones["rival_word"], LOWEST_GAIN), 15)
    word.likely_rival = _squash(_most(phones["likely_rival"], LOWEST_ODDS) + 9, 4)
    word.common_rival = _squash(_most(phones["common_rival"], LOWEST_ODDS) + 9, 4)


@brief_kernel
def _describe_gaps(measures: Measures, spans: Ints, gains: Floats, gaps: np.ndarray) -> None:
    frames = measures.frames
    for index, gap in enumerate(gaps):
        begin = spans[index - 1, 1] if index else 0
        end = spans[index, 0] if index < len(spans) else len(frames)
        own, where = frames[begin:end], (measures.in_word, False, begin, end)
        gap.insertion_gain = _squash(gains[index], 15)
        gap.frames, gap.inserted_frames = (
            math.log1p(len(own)),
            math.log1p(total(own["is_inserted"])),
        )
        gap.excess, gap.speech = (
            _squash(total(own["excess"]), 20),
            _squash(total(own["speech"]), 20),
        )
        gap.worst_150_ms = _squash(_worst(frames["deficit"], where, 15), 4)
        gap.speech_100_ms = _squash(_worst(frames["speechiness"], where, 10), 4)
        gap.loudness = _squash(_worst(frames["loudness"], where, 7), 8)
        gap.joint = _squash(
            max(_around(frames["deficit"], begin), _around(frames["deficit"], end)), 4
        )
        gap.outermost = index == 0 or index == len(spans)


@brief_kernel
def _describe_additions(added: InsertionGains, gaps: np.ndarray) -> None:
    for index, gap in enumerate(gaps):
        best, likely, common, better = LOWEST_GAIN, LOWEST_ODDS, LOWEST_ODDS, 0
        for word, logp in enumerate(added.word_logp):
            gain = added.gain[index, word]
            best, better = max(best, gain), better + (gain > 0)
            likely = max(likely, WORD_WEIGHT * gain + logp)
            common = max(common, WORD_WEIGHT / 2 * gain + logp)
        gap.addition, gap.additions = _squash(best, 15), math.log1p(better)
        gap.likely_addition, gap.common_addition = _squash(likely + 4, 4), _squash(common + 4, 4)


@brief_kernel
def _add_surroundings(words: np.ndarray, gaps: np.ndarray) -> None:
    """What each word and gap is told of its neighbours and of the whole."""
    _from_neighbours(words["deficit"], 0, gaps["word_deficit"])
    _from_neighbours(words["worst_150_ms"], 0, gaps["word_worst_150_ms"])
    _from_neighbours(words["slowness"], 0, gaps["word_slowness"])
    _from_neighbours(words["longest_phone"], 0, gaps["word_longest_phone"])
    _from_neighbours(words["omission_gain"], 0, gaps["word_omission_gain"])
    _from_neighbours(words["deficit"], 1, words["next_deficit"])
    _from_neighbours(words["omission_gain"], 1, words["next_omission_gain"])
    sizes = words["frames"]
    _from_the_rest(words["deficit"], sizes, words["usual_deficit"], gaps["usual_deficit"])
    _from_the_rest(words["rival_mean"], sizes, words["usual_rival_mean"], gaps["usual_rival_mean"])
    _from_the_rest(words["loudness"], sizes, words["usual_loudness"], gaps["usual_loudness"])
    terms, alone = math.log(min(max(len(words), 1), 30)), len(words) == 1
    for index, word in enumerate(words):
        before, after = gaps[index], gaps[index + 1]
        word.gap_insertion_gain = max(before.insertion_gain, after.insertion_gain)
        word.gap_likely_addition = max(before.likely_addition, after.likely_addition)
        word.gap_excess, word.terms, word.alone = max(before.excess, after.excess), terms, alone
    for gap in gaps:
        gap.terms, gap.alone = terms, alone


@routine
def _from_neighbours(values: Doubles, skip: int, larger: Doubles) -> None:
    """The larger of the words on either side of a gap or, skipping one, of a word."""
    least = 0.0
    for value in values:
        least = min(least, value)
    for index in range(len(larger)):
        before = values[index - 1] if index else least
        larger[index] = max(before, values[index + skip] if index + skip < len(values) else least)


@routine
def _from_the_rest(values: Doubles, log_frames: Doubles, words: Doubles, gaps: Doubles) -> None:
    """The mean of all words for a gap, and of all others for a word."""
    weighted, weights = 0.0, 0.1
    for index, value in enumerate(values):
        weight = words[index] = min(math.expm1(log_frames[index]), _WHOLE_WORD) / _WHOLE_WORD
        weighted, weights = weighted + weight * value, weights + weight
    for index, value in enumerate(values):
        words[index] = (weighted - words[index] * value) / (weights - words[index])
    gaps[:] = weighted / weights


@routine
def _squash(value: float, unit: int) -> float:
    """Linear within about `unit` of zero, and logarithmic beyond."""
    return math.asinh(min(max(value / unit, -40.0), 40.0))


@routine
def _mean(values: Doubles) -> float:
    return total(values) / max(len(values), 1)


@routine
def _most(values: Doubles, floor: float) -> float:
    for value in values:
        floor = max(floor, value)
    return floor


@routine
def _worst(values: Doubles, where: tuple[Flags, bool, int, int], width: int) -> float:
    """The highest moving average in a span, of the frames that are, or are not, in words."""
    in_word, wanted, begin, end = where
    worst = 0.0
    for centre in range(begin, end):
        window = 0.0
        for offset in range(width):
            t = _mirrored(centre - width // 2 + offset, len(values))
            window += values[t] * (in_word[t] == wanted)
        worst = max(worst, window / width)
    return worst


@routine
def _around(values: Doubles, centre: int) -> float:
    """The mean of the 21 frames about one, or zero past the end."""
    if centre >= len(values):
        return 0.0
    window = 0.0
    for t in range(centre - 10, centre + 11):
        window += values[_mirrored(t, len(values))]
    return window / 21


@step
def _mirrored(t: int, length: int) -> int:
    while not 0 <= t < length:
        t = -1 - t if t < 0 else 2 * length - 1 - t
    return t
