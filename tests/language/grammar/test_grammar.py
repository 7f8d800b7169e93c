"""Phrase lists and JSGF, against languages enumerated by brute force."""

import gc
import itertools
import math
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from voxfit.errors import GrammarError, LimitError, TextError, VoxfitError
from voxfit.language.grammar import reduction
from voxfit.language.grammar.automaton import GrammarLimits, collector_paused
from voxfit.language.grammar.jsgf import compile_jsgf
from voxfit.language.grammar.phrases import compile_phrases
from voxfit.language.text.textfile import read_text

LONGEST = 4
SENTENCES = [s for n in range(LONGEST + 1) for s in itertools.product("abc", repeat=n)]
MANY = ["".join(letters) for letters in itertools.product("bcdfgh", "aeiou", "klmnp", "xz")]
FUZZ = settings(max_examples=200, derandomize=True, deadline=None, database=None)


def jsgf(rules, **options):
    return compile_jsgf(f"#JSGF V1.0;\ngrammar com.test;\n{rules}", (), **options)


def language(grammar):
    scores = {sentence: grammar.graph.score(sentence) for sentence in SENTENCES}
    return {sentence: math.exp(logp) for sentence, logp in scores.items() if logp > -math.inf}


def spelled(grammar, spoken):
    return [tuple(token) for token in grammar.spell(spoken.split())]


def either(*weighted):
    best = {}
    for sentences, share in weighted:
        for sentence, probability in sentences.items():
            best[sentence] = max(best.get(sentence, 0), probability * share)
    return best


def followed(left, right):
    return either(
        *(
            ({a + b: q for b, q in right.items() if len(a + b) <= LONGEST}, p)
            for a, p in left.items()
        )
    )


def any_number(sentences):
    result = {}
    for _ in range(LONGEST + 1):
        result = either(({(): 1}, 0.5), (followed(sentences, result), 0.5))
    return result


def random_expansion(rng, rules, depth):
    """JSGF text, and its short sentences with the probability of their best derivations."""
    if depth == 0:
        words = [(word, {(word,): 1}) for word in "abc"]
        return rng.choice([*words * 4, *rules * 3, ("<NULL>", {(): 1}), ("<VOID>", {})])
    (a, left), (b, right) = (random_expansion(rng, rules, rng.randrange(depth)) for _ in "ab")
    p, q = rng.randint(1, 9), rng.randint(1, 9)
    choice = f"(/{p}/ {a} | /{q}/ {b})", either((left, p / (p + q)), (right, q / (p + q)))
    series = f"({a} {b})", followed(left, right)
    optional = f"[{a}]", either((left, 0.5), ({(): 1}, 0.5))
    star, plus = (f"({a})*", any_number(left)), (f"({a})+", followed(left, any_number(left)))
    return rng.choice([choice, choice, series, series, optional, star, plus])


@pytest.mark.parametrize("hub_choices", [1, 16])
def test_random_grammars_have_exactly_their_language_and_weights(hub_choices, monkeypatch):
    monkeypatch.setattr(reduction, "_HUB_CHOICES", hub_choices)
    rng = random.Random(hub_choices)
    compared = 0
    for _ in range(200):
        inner, inner_sentences = random_expansion(rng, [], 3)
        outer, expected = random_expansion(rng, [("<inner>", inner_sentences)], 6)
        try:
            grammar = jsgf(f"public <outer> = {outer}; <inner> = {inner};")
        except GrammarError:
            assert set(expected) <= {()}
            continue
        assert language(grammar) == pytest.approx(expected, rel=1e-4), (outer, inner)
        compared += 1
    assert compared > 150


@pytest.mark.parametrize(
    ("rules", "same_as"),
    [
        ("public <s> = a <s> | b;", "a* b"),
        ("public <s> = a [<s>] {tag};", "a+"),
        ("public <s> = <t> c; <t> = a <u> | a; <u> = b <t>;", "(a b)* a c"),
        ("public <s> = <s> a | b;", "b a*"),
        ("public <s> = <s> | a;", "a"),
        ("public <s> = a; public <t> = b <s>; <unused> = c;", "a | b a"),
        ("public <s> = /0/ a | / 3.1e3 / b | /8f/ c;", "b | c"),
        ("public <s> = a <VOID> | b <NULL> | c <endless>; <endless> = a <endless>;", "b"),
        ('public <s> = "a b" /* c; */ {x \\} | ; y} {z} // c\n | "\\"c\\"";', "a b | c"),
        ("/** Doc. */ public <s> = <test.t> <com.test.t>; <t> = A;", "a a"),
        ("public <s> = \u201ca b\u201d+;", "(a b)+"),
        ("public <s> = a b* | c;", "(a (b*)) | c"),
    ],
)
def test_jsgf_features(rules, same_as):
    assert language(jsgf(rules)).keys() == language(jsgf(f"public <s> = {same_as};")).keys()


def test_weights_are_normalised():
    found = language(jsgf("public <s> = /30/ a | /10/ b; public <t> = c;"))
    assert found == pytest.approx({("a",): 0.375, ("b",): 0.125, ("c",): 0.5})


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ("public <s> = a\n<missing>;", "line 4, rule <s>: <missing> is not defined"),
        ("public <s> = a;\n<t> = (a | b;", r"line 4, rule <t>: expected '\)'"),
        ("public <s> = a | | b;", "line 3, rule <s>: expected a word"),
        ("public <s> = a\n\n", "line 3, rule <s>: expected ';'"),
        ("public <s> =\r\n a <s> b | c;", "line 4, rule <s>: .*finite-state"),
        ("public <s> = a <t> b | c;\n<t> = <s>;", "line 4, rule <t>: .*finite-state"),
        ("public <s> = a;\n<s> = b;", "line 4, rule <s>: already defined on line 3"),
        ("public <s> = /-1/ a | /1/ b;", "line 3, rule <s>: /-1/ is not a weight"),
        ("public <s> = /0/ a | /0/ b;", "every weight is zero"),
        ("public <s> = a /* b;", "comment is not closed"),
        ("public <s> = a <s>;", "line 3, rule <s>: no sentence"),
        ("public <s> = <NULL>;", "nothing to say"),
        ("import <other.*>;", "line 3: imports"),
        ("<s> = a;", "no public rule"),
    ],
)
def test_jsgf_faults_name_the_rule_and_line(rules, message):
    with pytest.raises(GrammarError, match=message):
        jsgf(rules)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_grammar_file_saved_on_windows(encoding):
    text = "#JSGF V1.0;\r\n\r\ngrammar g;\r\npublic <s> =\tthe café is open;\r\n"
    grammar = compile_jsgf(read_text(text.encode(encoding)), ())
    assert spelled(grammar, "the cafe")[1] == ("café", 1, 2)


def test_limits():
    doubling = "".join(f"<r{n}> = <r{n + 1}> <r{n + 1}>;" for n in range(60))
    small = GrammarLimits(characters=5000, arcs=2000)
    for rules in (
        f"public {doubling} <r60> = a;",
        f"public <s> = {'(' * 2000}a{')' * 2000};",
        f"public <s> = {' '.join(f'[{word}]' for word in MANY)};",
        f"public <s> = {'a ' * 3000};",
    ):
        with pytest.raises(LimitError):
            jsgf(rules, limits=small)
    with pytest.raises(LimitError):
        compile_phrases([" ".join(map(str, range(1000, 1900)))], (), limits=small)


def test_a_long_chain_of_rules_is_not_nesting():
    chain = "".join(f"<r{n}> = a <r{n + 1}>;" for n in range(600))
    assert jsgf(f"public {chain} <r600> = b;").graph.score("a" * 600 + "b") == 0


def loop_over(phrases):
    return jsgf(f"public <s> = ({' | '.join(phrases)})+;")


def test_random_phrase_lists_and_loops_over_them():
    rng = random.Random(0)
    for _ in range(40):
        phrases = rng.sample(SENTENCES[1:], rng.randint(1, 40))
        expected = dict.fromkeys(phrases, 1 / len(phrases))
        grammar = compile_phrases([*map(" ".join, phrases + phrases[:1]), " "], ())
        assert language(grammar) == pytest.approx(expected, rel=1e-4)
        repeated = followed(expected, any_number(expected))
        assert language(loop_over(map(" ".join, phrases))) == pytest.approx(repeated, rel=1e-4)


@pytest.mark.parametrize(
    ("option", "around", "arcs_per_option"),
    [
        ("{0}", "({})+", 2),
        ("{0}", "({})*", 1),
        ("{0} [<s>]", "{}", 2),
        ("{0} [{0}]", "({})+", 7),
        ("{0}", "call [the] ({}) [please]", 1),
    ],
)
def test_long_lists_are_not_copied_for_each_word(option, around, arcs_per_option):
    graph = jsgf(f"public <s> = {around.format('|'.join(map(option.format, MANY)))};").graph
    assert len(graph.arc_word) <= arcs_per_option * len(MANY) + 4


def test_phrase_graphs_are_small():
    loop = loop_over(MANY).graph
    assert (len(loop.final_logp), len(loop.arc_word)) == (2, 2 * len(MANY))
    nested = loop_over(MANY + [f"{word} {word}" for word in MANY]).graph
    assert len(nested.arc_word) <= 5 * len(MANY)
    shared = compile_phrases([f"Please call {word} now" for word in MANY], ()).graph
    assert (len(shared.final_logp), len(shared.arc_word)) == (5, len(MANY) + 3)


def test_spelling():
    grammar = compile_phrases(["Pay Bob $5.50, now!", "pay 42", "pay 40 Euros", "pay forty"], ())
    assert spelled(grammar, "pay bob five dollars and fifty cents now") == [
        ("Pay", 0, 1),
        ("Bob", 1, 2),
        ("$5.50,", 2, 7),
        ("now!", 7, 8),
    ]
    assert spelled(grammar, "pay forty two") == [("pay", 0, 1), ("42", 1, 3)]
    assert spelled(grammar, "pay forty") == [("pay", 0, 1), ("forty", 1, 2)]
    assert spelled(grammar, "pay bob five") == [("Pay", 0, 1), ("Bob", 1, 2), ("five", 2, 3)]
    assert spelled(grammar, "bob pay") == [("bob", 0, 1), ("pay", 1, 2)]
    assert spelled(grammar, "") == []


def test_spelling_in_a_long_loop():
    grammar = jsgf("public <s> = (1 | 21 | Go)+;")
    tokens = grammar.spell(["go", "twenty", "one", "one"] * 500)
    assert [token.text for token in tokens] == ["Go", "21", "1"] * 500


def test_the_collector_runs_again_when_two_threads_pauses_overlap(monkeypatch):
    other = collector_paused()
    other.__enter__()

    def ask_just_before_the_other_ends():
        monkeypatch.undo()
        other.__exit__(None, None, None)
        return False

    monkeypatch.setattr(gc, "isenabled", ask_just_before_the_other_ends)
    compile_phrases(["yes"], ())
    assert gc.isenabled()


def test_phrase_faults():
    for phrases in ([], ["", " "], "yes"):
        with pytest.raises(GrammarError):
            compile_phrases(phrases, ())
    with pytest.raises(TextError, match=r"nothing to pronounce in '\?!'"):
        compile_phrases(["yes", "?!"], ())


def compiles_or_explains(compile_grammar):
    try:
        grammar = compile_grammar()
    except VoxfitError as error:
        assert str(error)
    else:
        assert grammar.graph.words
        assert all(word.split() == [word] for word in grammar.graph.words)
        assert grammar.spell(grammar.graph.words[:1])[0].last == 1


JSGF_PIECES = [*'()[]|*+;=/"{} \n', "<s>", "<t>", "<NULL>", "<VOID>", "/2/", "a ", "4 ", "; <t> ="]
TYPED = st.text() | st.text("0123456789$£.,:/-%'#sthA ½٣²", max_size=12)


@FUZZ
@given(st.lists(st.sampled_from(JSGF_PIECES), max_size=10).map("".join) | TYPED)
def test_any_jsgf_compiles_or_is_explained(text):
    compiles_or_explains(lambda: compile_jsgf(text, ()))
    compiles_or_explains(lambda: jsgf(f"public <s> = {text};"))


@FUZZ
@given(st.lists(TYPED, max_size=2), st.sampled_from(["en", "de", "ja", "xx"]))
def test_any_phrases_compile_or_are_explained(phrases, language):
    compiles_or_explains(lambda: compile_phrases(phrases, {"a"}, language=language))
