import json
import re
from itertools import pairwise

from tests.support.samples import SAMPLES

LIGHTS = SAMPLES["lights"]


def test_verify_tells_its_verdict_by_status(voxfit):
    status, out, _ = voxfit("verify", LIGHTS.path, LIGHTS.text, "--format", "json")
    assert (status, json.loads(out)["accepted"]) == (0, True)
    status, out, _ = voxfit("verify", LIGHTS.path, "--phrase", "open the window")
    assert (status, out.split(":")[0]) == (3, "rejected")
    status, _, err = voxfit("verify", LIGHTS.path)
    assert (status, "empty" in err) == (1, True)


def test_align_gives_the_same_times_in_every_format(voxfit, tmp_path):
    text = tmp_path / "text"
    text.write_text('Turn on the "kitchen" light.', "utf-16")

    def align(form):
        return voxfit("align", LIGHTS.path, "--text-file", text, "--format", form).out

    words = json.loads(align("json"))["words"]
    expected = [(word["start"], word["word"]) for word in words]
    assert [(float(f[2]), f[4]) for f in map(str.split, align("ctm").splitlines())] == expected
    phones = [phone["phone"] for word in words for phone in word["phones"]]
    assert [line.split()[4] for line in align("phone-ctm").splitlines()] == phones

    interval = re.compile(r'xmin = (\S+)\s+xmax = (\S+)\s+text = "(.*)"')
    tiers = [interval.findall(tier) for tier in align("TextGrid").split("IntervalTier")[1:]]
    assert [(float(a), label.replace('""', '"')) for a, _, label in tiers[0] if label] == expected
    assert [label for _, _, label in tiers[1] if label] == phones
    for tier in tiers:
        assert all(one[1] == other[0] for one, other in pairwise(tier))
        assert (float(tier[0][0]), float(tier[-1][1])) == (0, LIGHTS.duration)


def test_align_warns_of_what_it_left_out_and_goes_on(voxfit):
    status, out, err = voxfit("align", LIGHTS.path, "turn on the 東京 kitchen light")
    assert (status, "cannot pronounce '東京'" in err) == (0, True)
    (stretch,) = json.loads(out)["left_out"]
    assert (stretch["kind"], stretch["index"], stretch["text"]) == ("text", 3, "東京")
