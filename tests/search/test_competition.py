from types import SimpleNamespace

import pytest

from voxfit.language.grammar.formats import compile_grammar
from voxfit.search.competition import competition


def among(model, grammar, *sentences):
    """The competition that the first of `sentences` meets."""
    lattice = SimpleNamespace(sentences=lambda _: [(text.split(), p) for text, p in sentences])
    return competition(lattice, compile_grammar(grammar, model.lexicon), sentences[0][0].split())


def test_doubt_falls_where_a_competitor_differs(model):
    sentences = ("one two", 0.6), ("one three", 0.3), ("four one two", 0.1)
    posterior, doubts = among(model, "builtin:digits", *sentences)
    assert posterior == pytest.approx(0.6)
    assert doubts == pytest.approx([0.1, 0, 0, 0.3, 0])


@pytest.mark.parametrize(
    ("grammar", "one", "other", "posterior"),
    [
        ("builtin:digits", "one oh", "one zero", 1),
        ("public <a> = (get | give) me (tea | cake) {item};", "get me tea", "give me tea", 1),
        ("public <a> = (get | give) me (tea | cake) {item};", "get me tea", "get me cake", 0.5),
        ("public <a> = turn it (on | off);", "turn it on", "turn it off", 0.5),
    ],
)
def test_only_another_meaning_competes(model, grammar, one, other, posterior):
    assert among(model, grammar, (one, 0.5), (other, 0.5)).posterior == posterior
