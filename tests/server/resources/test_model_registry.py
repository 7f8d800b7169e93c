from unittest.mock import Mock

from tests.support.samples import SAMPLES
from voxfit.language.grammar.automaton import DEFAULT_LIMITS
from voxfit.search.network import Network
from voxfit_server.resources.model_registry import ModelRegistry


def test_the_trigrams_network_is_loaded_only_for_dictation(monkeypatch):
    monkeypatch.setattr("voxfit_server.resources.model_registry.prepare_apart", lambda _: None)
    monkeypatch.setattr(Network, "load", load := Mock(wraps=Network.load))
    recognizer, yes = ModelRegistry.load([None], DEFAULT_LIMITS).default, SAMPLES["yes"].path
    assert recognizer.recognize(yes, {"phrases": ["yes", "no"]}).text == "yes"
    assert recognizer.verify(yes, "yes").accepted
    assert load.call_count == 0
    assert [recognizer.recognize(yes).text for _ in range(2)] == ["yes", "yes"]
    assert load.call_count == 1
