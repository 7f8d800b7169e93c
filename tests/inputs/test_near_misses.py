"""Speech that is almost in the grammar. Only the default model need hear so finely."""

import pytest

from tests.support.sounds import spoken


@pytest.mark.parametrize(
    ("said", "listed"),
    [
        ("lock the door", "unlock the door"),
        ("unlock the door", "lock the door"),
        ("mute", "unmute"),
        ("turn off the kitchen light", "turn on the kitchen light"),
        ("set a timer for fifty seconds", "set a timer for fifteen seconds"),
    ],
)
def test_a_near_miss_is_rejected_and_the_phrase_itself_is_not(recognizer, said, listed):
    (near,) = recognizer.recognize(spoken(said), {"phrases": [listed]}).segments
    assert not near.accepted and near.reason
    assert recognizer.recognize(spoken(said), {"phrases": [listed, said]}).text == said


@pytest.mark.parametrize(
    "grammar",
    [
        "builtin:digits?length=8",
        f"public <n> = {'<d> ' * 8}; <d> = oh | {' | '.join('0123456789')};",
    ],
)
def test_no_digit_is_invented_or_dropped(recognizer, grammar):
    def is_accepted(digits):
        return bool(recognizer.recognize(spoken(" ".join(digits)), {"grammar": grammar}).text)

    assert [is_accepted("583026194"[:length]) for length in (7, 8, 9)] == [False, True, False]


def test_the_doubt_is_on_the_letter_that_was_misheard(recognizer):
    options = {"grammar": "builtin:spelling", "reject": False}
    (clear,) = recognizer.recognize(spoken("S, K, Y"), options).segments
    (unclear,) = recognizer.recognize(spoken("S, knee, Y"), options).segments
    assert clear.slots == {"spelling": "SKY"}
    confidences = [word.confidence for word in unclear.words]
    assert unclear.confidence < 0.5 < min(clear.confidence, confidences[0], confidences[-1])
    assert min(confidences) < 0.5
