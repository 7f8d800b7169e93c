"""Damaged grammars and templates are refused, or else every sentence of theirs has a meaning."""

import json
import math

import pytest
import yaml

from tests.fuzz.test_text_parsers import damage
from tests.language.grammar.test_meaning import COFFEE
from tests.language.grammar.test_srgs import ABNF, XML
from tests.language.grammar.test_templates import HOME
from voxfit.language.custom import compile_language_model
from voxfit.language.grammar.templates.compiler import Sentences, compile_sentences

SOURCES = {
    "jsgf": ("jsgf", COFFEE),
    "xml": ("srgs", XML),
    "abnf": ("srgs", ABNF),
    "builtin": ("builtin", "builtin:digits? minlength = 2 ; maxlength = 4 ; length = 3"),
    "yaml": ("sentences", HOME),
}
ODD_VALUES = [None, True, 0, -1, 1.5, 1e300, math.nan, "", "(", "{name}", [], [[]], {}, {"a": {}}]


def check(grammar, rng):
    graph, spoken = grammar.graph, []
    graph.validate()
    state = graph.start
    while graph.final_logp[state] == -math.inf:
        state = graph.arc_target[arc := rng.randrange(*graph.first_arc[state : state + 2])]
        spoken.append(graph.words[graph.arc_word[arc]])
        grammar.spell(spoken, "en")
    meaning = grammar.meaning(spoken)
    assert meaning.intent is not None
    json.dumps(meaning.slots, allow_nan=False)


@pytest.mark.parametrize("name", SOURCES)
def test_text(fuzz, name):
    kind, text = SOURCES[name]

    def trial(rng):
        check(compile_language_model(damage(rng, text.encode()), kind, ()).grammar, rng)

    fuzz(trial, 150)


def test_objects(fuzz):
    source = json.dumps(yaml.safe_load(HOME.replace("[on, off]", "['on', 'off']")))

    def trial(rng):
        document = json.loads(source)
        places = [(document, key) for key in document]
        for parent, key in places:
            if isinstance(node := parent[key], dict | list):
                places += [(node, k) for k in (node if type(node) is dict else range(len(node)))]
        parent, key = rng.choice(places)
        parent[key] = rng.choice(ODD_VALUES)
        check(compile_sentences(Sentences.of(document), ()), rng)

    fuzz(trial, 120)
