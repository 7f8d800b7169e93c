"""SRGS, whose two forms must agree."""

import math

import pytest

from voxfit.errors import GrammarError, LimitError
from voxfit.language.grammar.formats import compile_grammar

XML = """\
<?xml version="1.0" encoding="ISO-8859-1"?>
<!DOCTYPE grammar PUBLIC "-//W3C//DTD GRAMMAR 1.0//EN" "grammar.dtd">
<grammar xmlns="http://www.w3.org/2001/06/grammar" version="1.0" xml:lang="en-US"
         root="order" tag-format="semantics/1.0">
  <meta name="about" content="pizza; to go"/>
  <rule id="order" scope="public">
    <example>a large pizza</example>
    <item repeat="0-1" repeat-prob="0.25">please <tag>out.polite = true;</tag></item>
    <ruleref uri="#size"/> <tag>out.size = rules.size; out.said = meta.size.text</tag>
    <token>New York</token> pizza
    <item repeat="0-2"><ruleref uri="#topping"/></item>
    <item repeat="0-1">to <ruleref uri="builtin:digits?length=2"/>
      <tag>out.to.table = rules.latest()</tag></item>
  </rule>
  <rule id="size">
    <one-of>
      <item weight="3">large <tag>out = "L"</tag></item>
      <item>12 inch <tag><![CDATA[out = 12]]></tag></item>
      <item weight="0">huge</item>
    </one-of>
  </rule>
  <rule id="topping" scope="public">ham <tag>out.meat = 'yes'</tag></rule>
</grammar>
"""
ABNF = """\
#ABNF 1.0 ISO-8859-1;
language en-US; mode voice;
root $order;
tag-format <semantics/1.0>;
meta "about" is "pizza; to go";
/** @example a large pizza */
public $order = (please {out.polite = true;}) <0-1 /0.25/>
  $size {out.size = rules.size; out.said = meta.size.text} "New York"!en-US pizza
  $topping<0-2> [to $<builtin:digits?length=2> {out.to.table = rules.latest()}];
private $size = /3/ large {out = "L"} | 12 inch {!{ out = 12 }!} | /0/ huge;
public $topping = ham {out.meat = 'yes'};
"""


def abnf(rules):
    return compile_grammar(f"#ABNF 1.0;\nroot $a;\n{rules}", ())


@pytest.mark.parametrize("text", [XML, ABNF, f"\n\n{XML}"], ids=["xml", "abnf", "indented"])
def test_sentences_weights_and_meaning(text):
    grammar = compile_grammar(text, ())
    plain = ["large", "new", "york", "pizza"]
    assert grammar.graph.score(plain) == pytest.approx(math.log(0.75 * 0.75 * 0.5 * 0.5))
    assert grammar.meaning(plain) == ("order", {"size": "L", "said": "large"})
    assert [token.text for token in grammar.spell(plain)] == ["large", "New", "York", "pizza"]
    slots = {"polite": True, "size": 12, "said": "12 inch", "meat": "yes", "to": {"table": "07"}}
    full = ["please", "twelve", "inch", "new", "york", "pizza", "ham", "ham", "to", "oh", "seven"]
    assert grammar.meaning(full) == ("order", slots)
    for outside in ("huge new york pizza", "ham", "large new york pizza ham ham ham"):
        assert grammar.graph.score(outside.split()) == -math.inf
    assert not grammar.warnings


@pytest.mark.parametrize(
    ("rules", "spoken", "slots"),
    [
        ("$a = yes {Y} | no {N};", "no", {"a": "N"}),
        ("tag-format <semantics/1.0-literals>; $a = x {b = c};", "x", {"a": "b = c"}),
        ("$a = $size $drink; $size = big {L}; $drink = tea;", "big tea", {"size": "L"}),
        ("$a = $b {out.x = rules.b}; $b = $c; $c = two words;", "two words", {"x": "two words"}),
        ("$a = [$b] x {out.b = rules.b; out.x = 1.5}; $b = b;", "x", {"x": 1.5}),
        ("$a = $b {out = rules.b.y}; $b = b {out['y'] = \"a;b\"};", "b", {"a": "a;b"}),
        ("$a = $<builtin:date>;", "may fifth", {"date": "--05-05"}),
        ("$a = x $GARBAGE y {$.all = meta.current().text};", "x o k y", {"all": "x o k y"}),
        ("$a = x<2-> (y | ()) $NULL;", "x x x", {}),
    ],
)
def test_tags(rules, spoken, slots):
    assert abnf(rules).meaning(spoken.split()) == ("a", slots)


def test_a_script_is_ignored_with_a_warning():
    grammar = abnf("$a = x {out.n = 1}\n y {out.n += f(2);};")
    assert grammar.meaning(["x", "y"]).slots == {"n": 1}
    assert grammar.warnings[0].startswith("line 4, rule <a>: a tag is a script")


def test_a_grammar_of_keys():
    grammar = abnf('mode dtmf; $a = 1 {sales} | "*" 2 {help};')
    assert grammar.meaning([grammar.keys[key] for key in "*2"]).slots == {"a": "help"}


def test_jsgf_is_still_jsgf():
    assert compile_grammar("<grammar> = a; public <b> = <grammar> {\n$x = 1};", ()).graph.words


@pytest.mark.parametrize(
    ("text", "old", "new", "error"),
    [
        (XML, "</one-of>", "", "line 21, rule <size>: this is not XML"),
        (XML, '"#topping"', '"#toping"', "line 11, rule <order>: the rule 'toping' is not defined"),
        (XML, '"#topping"', '"more.grxml#a"', "line 11, rule <order>: .* none is fetched"),
        (XML, '"0-2"', '"2-0"', "line 11, rule <order>: .* backwards"),
        (XML, 'weight="3"', 'weight="-3"', "line 17, rule <size>: '-3' is not a weight"),
        (XML, "<one-of>", "<one-of>stray", "line 16, rule <size>: 'stray' cannot come"),
        (XML, "token>", "word>", "line 10, rule <order>: <word> cannot come in <rule>"),
        (XML, 'id="topping"', 'id="size"', "line 22, rule <size>: already defined on line 15"),
        (XML, 'root="order"', 'root="main"', "line 3: the rule 'main' is not defined"),
        (XML, "length=2", "size=2", "line 12, rule <order>: builtin:digits has no parameter"),
        (XML, '"grammar.dtd"', '"grammar.dtd" [<!ENTITY a "b">]', "line 2: entities"),
        (ABNF, "<0-2>", "*", "line 9, rule <order>: a repeat is written"),
        (ABNF, "$topping<", "$toping<", "line 9, rule <order>: the rule 'toping'"),
        (ABNF, "huge;", "huge", "line 11, rule <size>: expected ';'"),
        (ABNF, "ham {", "ham $topping x {", "line 11, rule <topping>: .* within itself"),
    ],
    ids=lambda value: value[:12],
)
def test_an_error_has_its_line(text, old, new, error):
    with pytest.raises(GrammarError, match=error):
        compile_grammar(text.replace(old, new), ())


@pytest.mark.parametrize(
    "text",
    [
        '<grammar root="a"><rule id="a">' + "<item>" * 50_000,
        "#ABNF 1.0; $a = " + "(" * 50_000,
        "#ABNF 1.0; public $a = x<0-999999>;",
        "#ABNF 1.0; public $a = " + "x " * 500_000,
    ],
    ids=["xml nesting", "abnf nesting", "repeat", "length"],
)
def test_limits(text):
    with pytest.raises(LimitError):
        compile_grammar(text, ())


def test_the_deepest_nesting_that_is_allowed():
    assert abnf("$a = " + "(x | y " * 100 + ")<0-1>" * 100 + ";").meaning(["y", "x"]).intent == "a"
