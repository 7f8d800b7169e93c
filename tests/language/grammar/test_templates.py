"""Sentence templates, against hassil, which is what Home Assistant matches them with."""

import itertools
import math
import random

import hassil
import pytest
import yaml
from hassil.sample import sample_sentence

from benchmarks.support.house import house
from voxfit.errors import GrammarError, LimitError, OptionsError
from voxfit.language.grammar.automaton import GrammarLimits
from voxfit.language.grammar.expansions import WILDCARD
from voxfit.language.grammar.templates.compiler import Sentences, compile_sentences

HOME = """\
language: en
skip_words: [please, can you]
intents:
  Switch:
    data:
      - sentences:
          - "<turn> {state} [the] {name}"
          - "<turn> ({state};[the] {area} light[s])"
        slots: {domain: light, transition: 2}
        requires_context: {domain: light}
  Lock:
    data:
      - sentences: ["[un]lock [the] {name}"]
        excludes_context: {domain: light}
  Find:
    data:
      - sentences: ["where is {person}'s phone"]
        lists: {person: {values: [Anna, Bob]}}
  Dim:
    data:
      - sentences: ["dim to {level:brightness}[ ](%|percent)", "cool to {degrees}", "wait {1..9:n}"]
  Add:
    data:
      - sentences: ["add {item} to {item:list}", "add milk to {item:list}"]
lists:
  state:
    values: [on, off]
  name:
    values:
      - {in: "(TV|telly) lamp", out: lamp.tv, context: {domain: light}}
      - {in: door 2, context: {domain: lock}}
      - Dr. Who
  area:
    values: [{in: hall, out: 7}]
  level: {range: {from: 0, to: 100, step: 5, multiplier: 0.01}}
  degrees: {range: {from: -5, to: 25, fractions: halves}}
  item: {wildcard: true}
expansion_rules:
  turn: (turn|switch)
"""
LIGHT = {"domain": "light", "transition": 2}


def templates(*sentences, **rest):
    return yaml.safe_dump({"intents": {"A": {"data": [{"sentences": list(sentences)}]}}, **rest})


@pytest.fixture(scope="module")
def home():
    return compile_sentences(HOME, {"tv"})


@pytest.mark.parametrize(
    ("spoken", "text", "intent", "slots"),
    [
        (
            "turn on the tv lamp",
            "turn on the TV lamp",
            "Switch",
            LIGHT | {"state": "on", "name": "lamp.tv"},
        ),
        (
            "can you switch hall lights off please",
            None,
            "Switch",
            LIGHT | {"state": "off", "area": 7},
        ),
        ("unlock door two", "unlock door 2", "Lock", {"name": "door 2"}),
        ("lock doctor who", "lock Dr. Who", "Lock", {"name": "Dr. Who"}),
        ("where is anna's phone", "where is Anna's phone", "Find", {"person": "Anna"}),
        ("dim to forty five percent", None, "Dim", {"brightness": 0.45}),
        ("dim to a hundred percent", "dim to one hundred percent", "Dim", {"brightness": 1}),
        ("cool to minus two and a half", "cool to minus two point five", "Dim", {"degrees": -2.5}),
        ("wait nine", None, "Dim", {"n": 9}),
        ("add two eggs to my list please", None, "Add", {"item": "two eggs", "list": "my list"}),
        ("add milk to that", None, "Add", {"list": "that"}),
        ("turn on door two", "turn on door two", None, {}),
        ("lock the telly lamp", None, None, {}),
        ("dim to forty four percent", None, None, {}),
        ("turn on the tv", "turn on the TV", None, {}),
    ],
)
def test_text_and_meaning(home, spoken, text, intent, slots):
    assert " ".join(token.text for token in home.spell(spoken.split())) == (text or spoken)
    assert home.meaning(spoken.split()) == (intent, slots)


def test_numerals(home):
    spoken = "cool to minus two and a half"
    assert home.spell(spoken.split(), "en")[-1] == ("-2.5", 2, 7)


def test_an_object_is_the_same_as_its_yaml():
    document = yaml.safe_load(HOME.replace("[on, off]", "['on', 'off']"))
    grammar = compile_sentences(Sentences.of(document), ())
    slots = grammar.meaning(["turn", "hall", "light", "on"]).slots
    assert slots == LIGHT | {"state": "on", "area": 7}
    with pytest.raises(GrammarError, match=r"^list \{state\}: .* put it in quotes"):
        compile_sentences(Sentences.of(yaml.safe_load(HOME)), ())
    with pytest.raises(OptionsError, match="JSON"):
        Sentences.of({"intents": {1, 2}})


def test_random_templates_accept_what_hassil_samples():
    rng = random.Random(0)

    def template(depth):
        if not depth:
            return rng.choice(["a", "b", "a ", " b", " c "])
        a, b = template(rng.randrange(depth)), template(rng.randrange(depth))
        return rng.choice([f"({a}|{b})", f"{a}{b}", f"{a} {b}", f"[{a}]", f" ({a};{b}) "])

    def sentences(graph, state):
        if graph.final_logp[state] > -math.inf:
            yield ()
        for arc in range(*graph.first_arc[state : state + 2]):
            word = graph.words[graph.arc_word[arc]]
            yield from ((word, *rest) for rest in sentences(graph, graph.arc_target[arc]))

    for _ in range(150):
        text = f"c {template(4)}"
        samples = sample_sentence(hassil.parse_sentence(text))
        grammar = compile_sentences(templates(text), ())
        found = list(sentences(grammar.graph, grammar.graph.start))
        assert sorted(found) == sorted({tuple(sample.split()) for sample in samples}), text
        assert all(grammar.meaning(each).intent == "A" for each in found[:5]), text


def test_home_assistant_reads_what_we_hear_of_its_english_sentences_as_we_do():
    document, rng = house(), random.Random(0)
    grammar, theirs = (
        compile_sentences(Sentences.of(document), ()),
        hassil.Intents.from_dict(document),
    )
    graph, intents = grammar.graph, set()
    for _ in range(40):
        state, spoken = graph.start, []
        while graph.final_logp[state] == -math.inf:
            arc = rng.randrange(*graph.first_arc[state : state + 2])
            state = graph.arc_target[arc]
            spoken.append(graph.words[graph.arc_word[arc]].replace(WILDCARD, "zebra"))
        text = " ".join(token.text for token in grammar.spell(spoken))
        readings = [
            (each.intent.name, {n: e.value for n, e in each.entities.items() if e.value != "here"})
            for each in hassil.recognize_all(text, theirs, intent_context={"area": "here"})
        ]
        assert grammar.meaning(spoken) in readings, text
        intents.add(grammar.meaning(spoken).intent)
    assert len(intents) > 8


def test_a_house_need_not_have_floors():
    text = templates("go to {floor}", "go to {area}", lists={"area": {"values": ["hall"]}})
    (warning,) = compile_sentences(text, ()).warnings
    assert "{floor}" in warning


@pytest.mark.parametrize(
    ("old", "new", "error"),
    [
        ("[the] {name}", "[the {name}", r"line 7, intent Switch: '\[' is not closed"),
        ("[the] {name}", "the] {name}", r"line 7, intent Switch: '\]' closes nothing"),
        ("[the] {name}", "() {name}", "line 7, intent Switch: .* empty brackets"),
        ("[the] {name}", "{nane}", r"line 7, intent Switch: \{nane\} is not defined"),
        ("<turn> ({", "<trun> ({", "line 8, intent Switch: <trun> is not defined"),
        ("(turn|switch)", "(turn|switch", r"line 39, rule <turn>: '\(' is not closed"),
        ("(turn|switch)", "turn [<turn>]", "line 39, rule <turn>: <turn> is used within itself"),
        ("from: 0, to: 100", "from: 100, to: 0", r"line 35, list \{level\}: no number"),
        ("from: 0, to: 100", "from: 0.5, to: 9", r"line 35, list \{level\}: .* whole number"),
        ("wildcard: true", "wildcard: false", r"line 37, list \{item\}: give its `values`"),
        ('"<turn> {state} [the] {name}"', "[please] stop", "line 7: this is not YAML"),
        ('"<turn> {state} [the] {name}"', "[please]", "line 7, intent Switch: .* in quotes"),
        ("  Lock:", "  Switch:", "line 11: 'Switch' is given twice"),
        ("  Lock:", "\tLock:", "line 11: .* not tabs"),
        ('sentences: ["[un]', 'sentence: ["[un]', "line 13, intent Lock: there are no `sentences`"),
        ("intents:", "intent:", "line 1, the templates: there are no `intents`"),
    ],
)
def test_an_error_has_its_line(old, new, error):
    with pytest.raises(GrammarError, match=error):
        compile_sentences(HOME.replace(old, new, 1), ())


def doubling(form, first, count=40):
    return {"r0": first} | {f"r{n + 1}": form.format(f"<r{n}>") for n in range(count)}


TOO_LARGE = {
    "length": "#" * 1_000_001,
    "yaml nesting": "[" * 100_000,
    "aliases": "a0: &a0 [x]\n"
    + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40)),
    "brackets": templates("(" * 500 + "a" + ")" * 500),
    "one template": templates("a " * 6000),
    "chain of rules": templates("<r500>", expansion_rules=doubling("{0}", "a", 500)),
    "doubling rules": templates("<r40>", expansion_rules=doubling("{0} {0}", "a")),
    "doubling words": templates("<r40>", expansion_rules=doubling("{0}{0}", "(a|b)")),
    "orders": templates(f"({';'.join('abcdefghijkl')})"),
    "word parts": templates("(a|b)" * 40),
    "range": templates("{0..999999999999,99991:n}"),
    "states": templates("[a|b] " * 30 + "a" + " (a|b)" * 30),
}


@pytest.mark.parametrize("name", TOO_LARGE)
def test_limits(name):
    with pytest.raises(LimitError):
        compile_sentences(TOO_LARGE[name], (), limits=GrammarLimits(arcs=10_000))


def test_every_order_of_a_permutation():
    graph = compile_sentences(templates("(a;b;c;d)"), ()).graph
    assert all(graph.score(order) > -math.inf for order in itertools.permutations("abcd"))


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ("```yaml\nintents: {}\n```\n", "remove the ``` lines"),
        ("intents:\n  A:\xa0x\n  B: y\n", "no-break space"),
        ('// mine\n{\n "intents": {}\n}\n', "comment with #"),
    ],
)
def test_what_a_paste_leaves_behind_is_named(text, remedy):
    with pytest.raises(GrammarError, match=remedy):
        compile_sentences(text, ())
