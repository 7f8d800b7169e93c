"""Intents and slots from JSGF."""

import random
import re

import numpy as np
import pytest

from voxfit.language.grammar.jsgf import compile_jsgf
from voxfit.language.grammar.phrases import compile_phrases

COFFEE = """
public <order> = [please] {polite=yes} <size> (latte | flat white) {drink} [<extra>+ {extras}];
public <cancel> = never mind;
<size> = (small {size=S} | (large | big) { size = "extra L" } | 12 ounce {unit});
<extra> = milk | sugar;
"""


def meaning(rules, spoken, numerals=None):
    return tuple(compile_jsgf(rules, ()).meaning(spoken.split(), numerals))


@pytest.mark.parametrize(
    ("spoken", "intent", "slots"),
    [
        ("small latte", "order", {"size": "S", "drink": "latte"}),
        (
            "please big flat white",
            "order",
            {"polite": "yes", "size": "extra L", "drink": "flat white"},
        ),
        (
            "twelve ounce latte milk sugar",
            "order",
            {"unit": "ounce", "drink": "latte", "extras": "milk sugar"},
        ),
        ("never mind", "cancel", {}),
        ("small", None, {}),
    ],
)
def test_tags_fill_slots(spoken, intent, slots):
    assert meaning(COFFEE, spoken) == (intent, slots)


@pytest.mark.parametrize(
    ("rules", "spoken", "slots"),
    [
        ("May {month} 5 {day}", "may fifth", {"month": "May", "day": "5"}),
        ("call (Dr. Smith) {who} now", "call doctor smith now", {"who": "Dr. Smith"}),
        ("((a b) {inner} c) {outer}", "a b c", {"inner": "a b", "outer": "a b c"}),
        ("a [b] {x}", "a", {}),
        ("a (b {x} | <NULL> {x=none})", "a", {"x": "none"}),
        ("((a | b) {x})+", "a a b", {"x": "b"}),
        ("/1/ a {x=rare} | /2/ a {x=usual}", "a", {"x": "usual"}),
        ("a {x=first} | a {x=second}", "a", {"x": "first"}),
        ("<s> {before} b | a", "a b b", {"before": "a b"}),
        ("a [<s>] {rest}", "a a a", {"rest": "a a"}),
        ("<s> {x} | a", "a", {}),
        ("pin <builtin:digits?length=2> {pin}", "pin oh five", {"pin": "05"}),
        ('a {out.x = "y";} b {two words} c {} d {x = f(1)} e {$}', "a b c d e", {}),
    ],
)
def test_what_a_tag_covers(rules, spoken, slots):
    assert meaning(f"public <s> = {rules};", spoken) == ("s", slots)


def test_one_rule_without_tags_is_the_intent():
    assert meaning("public <yes> = yes;", "yes") == ("yes", {})
    assert meaning("public <yes> = yes;", "no") == (None, {})


def test_numerals_reach_slots():
    rules = "public <s> = (twenty one | five) {n} cups;"
    assert meaning(rules, "twenty one cups", "en") == ("s", {"n": "21"})


def test_a_long_sentence_needs_no_deep_stack():
    assert meaning("public <s> = a {x} <s> | b {y};", "a " * 1000 + "b") == (
        "s",
        {"x": "a", "y": "b"},
    )


def test_tags_never_change_the_graph_and_every_sentence_has_a_meaning():
    rng = random.Random(0)

    def expansion(depth):
        if not depth:
            return rng.choice(["a", "b", "May", "5", "<NULL>"]) + rng.choice(["", "{x}", "{y=1}"])
        a, b = expansion(rng.randrange(depth)), expansion(rng.randrange(depth))
        forms = [f"({a} | {b})", f"({a} {b})", f"[{a}]", f"({a})*", f"({a})+"]
        return rng.choice(forms) + rng.choice(["", "{z}"])

    for _ in range(60):
        rules = f"public <s> = c {expansion(5)} {{w}};"
        tagged, plain = compile_jsgf(rules, ()), compile_jsgf(re.sub("{.*?}", "", rules), ()).graph
        for name in ("first_arc", "arc_word", "arc_target", "arc_logp", "final_logp"):
            assert np.array_equal(getattr(tagged.graph, name), getattr(plain, name)), rules
        for _ in range(20):
            spoken = ["c", *rng.choices(plain.words, k=rng.randrange(4))]
            assert (tagged.meaning(spoken).intent == "s") == (plain.score(spoken) > -np.inf), rules


@pytest.mark.parametrize("phrase", ["turn (on|off)", "[please] stop", "wait (1..120) minutes"])
def test_template_syntax_in_a_phrase_is_warned_of(phrase):
    (warning,) = compile_phrases(["yes", phrase], ()).warnings
    assert phrase in warning and "literally" in warning and "`sentences`" in warning


def test_ordinary_punctuation_is_not():
    assert not compile_phrases(["call (555) 010-0123", "well... 1.5 cups", "a < b"], ()).warnings
