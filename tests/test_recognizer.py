import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from tests.support.samples import SAMPLES, chunks
from voxfit import Audio, AudioError, OptionsError, Recognizer
from voxfit.corpus.reader import read_corpus
from voxfit.evaluation import count_errors, evaluate
from voxfit.features.cepstral.front_end import CepstralFrontEnd
from voxfit.scoring.raw import GaussianSource

RATE = 16000
WEATHER, LIGHTS = SAMPLES["weather"], SAMPLES["lights"]


def hush(seconds):
    return np.random.default_rng(0).normal(0, 1e-3, int(seconds * RATE)).astype(np.float32)


def stream(recognizer, samples, size=1600, **options):
    session = recognizer.session(options)
    return [s for chunk in chunks(samples, size) for s in session.accept(chunk)] + session.finish()


@pytest.mark.parametrize("name", SAMPLES)
def test_dictation_of_files_and_streams(recognizer, name):
    sample = SAMPLES[name]
    assert recognizer.recognize(sample.path).text == sample.text
    assert [segment.text for segment in stream(recognizer, sample.samples)] == [sample.text]


def test_any_chunking_gives_the_same_segments(recognizer):
    samples = np.concatenate([WEATHER.samples, hush(1.5), WEATHER.samples])
    whole = stream(recognizer, samples, len(samples), alternatives=2)
    assert [segment.text for segment in whole] == [WEATHER.text] * 2
    assert whole[1].start == pytest.approx(WEATHER.duration + 1.5, abs=0.4)
    for size in (37, 1600, 12345):
        assert stream(recognizer, samples, size, alternatives=2) == whole


def test_sessions_in_threads_do_not_disturb_each_other(recognizer):
    alone = stream(recognizer, WEATHER.samples)
    with ThreadPoolExecutor(3) as pool:
        assert [*pool.map(lambda _: stream(recognizer, WEATHER.samples), range(4))] == [alone] * 4


def test_partials_grow_and_a_pause_brings_the_final(recognizer):
    session, partials, finals = recognizer.session(), [], []
    for chunk in chunks(np.concatenate([WEATHER.samples, hush(1.2)]), 1600):
        finals += session.accept(chunk)
        partials.append(session.partial)
    assert [final.text for final in finals] == [WEATHER.text]
    assert len({partial for partial in partials if partial.startswith("the weather")}) > 3
    assert partials[-1] == ""


@pytest.mark.parametrize(
    ("endpointing", "count"), [(True, 2), ({"silence": 3, "max_silence": 3}, 1), (False, 1)]
)
def test_endpointing_is_set_for_each_session(recognizer, endpointing, count):
    samples = np.concatenate([LIGHTS.samples, hush(1.2), LIGHTS.samples])
    assert len(stream(recognizer, samples, endpointing=endpointing)) == count


def test_flush_ends_an_utterance_and_keeps_the_clock(recognizer):
    session = recognizer.session()
    first = session.accept(LIGHTS.samples) + session.flush()
    assert session.flush() == []
    second = session.accept(LIGHTS.samples) + session.finish()
    assert first[0].text == second[0].text == LIGHTS.text
    assert second[0].end - first[0].end == pytest.approx(LIGHTS.duration, abs=0.05)
    with pytest.raises(AudioError, match="finished"):
        session.accept(LIGHTS.samples)


def test_the_last_word_survives_audio_that_stops_with_it(recognizer):
    end = recognizer.recognize(WEATHER.path).segments[0].end
    assert stream(recognizer, WEATHER.samples[: int((end - 0.03) * RATE)])[0].text == WEATHER.text


def test_speech_that_never_pauses_is_cut_between_words(recognizer):
    (once,) = recognizer.recognize(WEATHER.path).segments
    spoken = WEATHER.samples[int(once.start * RATE) : int(once.end * RATE)]
    (uncut,) = stream(recognizer, np.tile(spoken, 6))
    segments = stream(recognizer, np.tile(spoken, 6), endpointing={"max_duration": 3})
    assert len(segments) >= 4
    assert all(segment.end - segment.start <= 3.2 for segment in segments)
    heard = " ".join(segment.text for segment in segments)
    assert count_errors(uncut.text, heard) <= 3


@pytest.fixture
def scored(monkeypatch):
    """The number of frames in each call of the `raw` source."""
    counts, score = [], GaussianSource.score
    monkeypatch.setattr(GaussianSource, "score", lambda s, x: counts.append(len(x)) or score(s, x))
    return counts


def test_a_steady_background_is_not_scored_and_the_clock_runs_on(recognizer, scored):
    click = np.float32([0.5, -0.5] * 40)
    samples = np.concatenate([hush(10), click, hush(10), LIGHTS.samples])
    [alone] = stream(recognizer, np.append(hush(0.3), LIGHTS.samples), phrases=[LIGHTS.text])
    scored.clear()
    [late] = stream(recognizer, samples, phrases=[LIGHTS.text])
    assert late.text == LIGHTS.text
    assert (late.start - 20, late.end - 20) == pytest.approx(
        (alone.start - 0.3, alone.end - 0.3), abs=0.05
    )
    assert sum(scored) < 100 * (LIGHTS.duration + 3)


@pytest.mark.parametrize("frame_rate", [99, 101])
def test_times_hold_when_the_frame_rate_does_not_divide_the_sample_rate(classic_model, frame_rate):
    recognizer = Recognizer(classic_model)
    usual, options = recognizer.model.front_end, {"phrases": [LIGHTS.text]}
    front_end = CepstralFrontEnd(replace(usual.config, frame_rate=frame_rate), prior=usual.prior)
    odd = Recognizer(replace(recognizer.model, front_end=front_end))
    samples = np.append(hush(100), LIGHTS.samples)
    [expected] = stream(recognizer, samples, **options)
    [streamed] = stream(odd, samples, **options)
    [whole] = odd.recognize(Audio(samples, RATE), options).segments
    aligned = odd.verify(Audio(samples, RATE), LIGHTS.text).words[0]
    starts = [streamed.start, whole.start, aligned.start]
    assert starts == pytest.approx([expected.start] * 3, abs=0.05)


def test_speech_as_faint_as_its_background_is_still_scored(recognizer, scored):
    speech = np.concatenate([np.zeros(3 * RATE), LIGHTS.samples, np.zeros(RATE)])
    noise = np.random.default_rng(0).normal(0, LIGHTS.samples.std(), len(speech))
    stream(recognizer, speech + noise, phrases=[LIGHTS.text])
    assert sum(scored) > 100 * LIGHTS.duration


def test_audio_that_can_be_spared_delays_no_final(classic_model):
    recognizer = Recognizer(classic_model)  # an encoder's chunks leave nothing to spare
    samples = np.concatenate([hush(2), LIGHTS.samples, hush(1.5)] * 2)

    def hear(sparing):
        session, turns, finals = recognizer.session({"phrases": [LIGHTS.text]}), 0, []
        while (taken := round(session.duration * RATE)) < len(samples):
            seconds = session.seconds_wanted + sparing * session.seconds_to_spare
            segments = session.accept(samples[taken : taken + max(round(seconds * RATE), 160)])
            finals += [(segment, session.duration) for segment in segments]
            turns += 1
        return turns, *zip(*finals, strict=True)

    (many, segments, times), (few, same_segments, later_times) = hear(False), hear(True)
    assert [segment.text for segment in segments] == [LIGHTS.text] * 2
    assert same_segments == segments
    assert later_times == pytest.approx(times, abs=0.02)
    assert few < 0.7 * many


def test_memory_stays_flat(recognizer):
    session = recognizer.session({"phrases": [LIGHTS.text]})
    cycle = np.concatenate([LIGHTS.samples, hush(7)])
    tracemalloc.start()
    try:
        sizes = []
        for _ in range(10):
            assert [segment.text for segment in session.accept(cycle)] == [LIGHTS.text]
            sizes.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert sizes[-1] - sizes[3] < 100_000


@pytest.mark.parametrize("options", [{}, {"phrases": ["yes", "no"]}])
@pytest.mark.parametrize("samples", [np.zeros(0), np.zeros(40), np.zeros(3 * RATE), hush(3)])
def test_no_speech_gives_no_words(recognizer, samples, options):
    transcript = recognizer.recognize(Audio(samples.astype(np.float32), RATE), options)
    assert (transcript.text, transcript.segments) == ("", [])


def test_results_keep_the_spelling_of_phrases_and_grammars(recognizer):
    audio = SAMPLES["digits"].path
    assert recognizer.recognize(audio, {"phrases": ["4 2 7 9", "4 2 7"]}).text == "4 2 7 9"
    grammar = "#JSGF V1.0; grammar g; public <code> = (Two | Four | Seven | Nine | One)+;"
    assert recognizer.recognize(audio, {"grammar": grammar}).text == "Four Two Seven Nine"


def test_unknown_words_are_guessed_unless_a_pronunciation_is_given(recognizer):
    options = {"phrases": ["turn on the kitchen lyght", "turn off the fan"], "reject": False}
    words = recognizer.recognize(LIGHTS.path, options).segments[0].words
    assert [word.word for word in words if word.guessed] == ["lyght"]
    options["pronunciations"] = {"Lyght": ["L AY1 T"]}
    words = recognizer.recognize(LIGHTS.path, options).segments[0].words
    assert (words[-1].word, words[-1].guessed) == ("lyght", False)


def test_dictation_learns_new_words(recognizer):
    options = {"pronunciations": {"kitchenlight": ["K IH CH AH N L AY T"]}}
    assert recognizer.recognize(LIGHTS.path, options).text == "turn on the kitchenlight"


def test_alternatives_are_other_sentences_likeliest_first(recognizer):
    (segment,) = recognizer.recognize(LIGHTS.path, {"alternatives": 3}).segments
    texts = [alternative.text for alternative in segment.alternatives]
    shares = [alternative.confidence for alternative in segment.alternatives]
    assert texts and len({segment.text, *texts}) == len(texts) + 1
    assert shares == sorted(shares, reverse=True) and sum(shares) < 1


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"scorer": "best"}, "choose from raw"),
        ({"phrases": ["a"], "grammar": "b"}, "phrases"),
        ({"pronunciations": {"gif": ["JH QQ F"]}}, "QQ"),
        ({"pronunciations": {"gif": []}}, "at least one"),
        ({"endpointing": {"silence": -1}}, "silence"),
        ({"phrase": ["a"]}, "phrase"),
    ],
)
def test_bad_options_name_their_cause(recognizer, options, cause):
    with pytest.raises(OptionsError, match=cause):
        recognizer.session(options)


def test_real_speech(recognizer, corpus):
    clips = read_corpus(corpus("commands-tune"))[::10]
    options = {"phrases": sorted({clip.text for clip in clips})}
    assert evaluate(recognizer, clips, options, streamed=True).error_rate < 0.2
    assert evaluate(recognizer, read_corpus(corpus("read-adapt"))[::60]).error_rate < 0.55


def test_alternatives_never_run_past_a_forced_cut(recognizer):
    options = {"endpointing": {"max_duration": 1.5}, "alternatives": 3}
    first, *rest = stream(recognizer, WEATHER.samples, **options)
    assert rest and first.alternatives == []


def test_the_fast_preset_takes_a_cheap_scorer_unless_told(recognizer):
    fast, refitted, regression = (
        recognizer.recognize(WEATHER.path, {"preset": "fast", "scorer": scorer})
        for scorer in (None, "refitted", "regression")
    )
    assert fast == refitted != regression
