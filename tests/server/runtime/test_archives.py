import io
import zipfile

from voxfit_server.config.limits import Limits
from voxfit_server.runtime.archives import read_archive


def texts_in(files):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return {entry.name: entry.text for entry in read_archive(data.getvalue(), Limits())}


def test_folders_that_use_the_same_names_keep_their_own_texts():
    lists = {"monday/text": "001 yes", "tuesday/text": "001 no"}
    recordings = {"monday/001.wav": "yes", "tuesday/wav/001.wav": "no", "friday/001.wav": None}
    assert texts_in(lists | dict.fromkeys(recordings, b"audio")) == recordings


def test_a_list_may_stand_in_a_folder_of_its_own():
    assert texts_in({"etc/text": "a yes\nb.wav no", "wav/a.wav": b"1", "wav/b.wav": b"2"}) == {
        "wav/a.wav": "yes",
        "wav/b.wav": "no",
    }
