import json

from tests.support.samples import SAMPLES

LIGHTS = SAMPLES["lights"]


def test_assess_prints_the_scores_and_a_line_for_each_word(voxfit):
    text = "Turn on the little kitchen light."
    status, out, _ = voxfit("assess", LIGHTS.path, text)
    scores, rate, *lines = out.splitlines()
    assert (status, "completeness 83" in scores, "per minute" in rate) == (0, True, True)
    assert [line.split()[4] for line in lines] == text.split()
    assert lines[3].split()[2:] == ["0", "omitted", "little", "(omission)"]

    result = json.loads(voxfit("assess", LIGHTS.path, text, "--format", "json").out)
    assert result["words"][3]["status"] == "omitted"
    assert voxfit("assess", LIGHTS.path).status == 2
