"""A stored row counts only while the folders that its heuristic listed hold the same names."""

import optnet

HEURISTIC = """
import glob

def route(problem):
    import beside
    link = "narrow" if glob.glob({pattern!r}) else "wide"
    return {{"one": [link], "two": [link]}}
"""


def test_a_new_file_in_a_listed_folder_gives_new_rows(write, tmp_path):
    (settings := tmp_path / "settings").mkdir()
    write("", "beside.py")
    heuristic = write(HEURISTIC.format(pattern=str(settings / "*.cfg")), "listing.py")
    store = tmp_path / "rows.jsonl"

    def total():
        sweep = optnet.compare("two-links", [f"{heuristic}:route"], reference="none", store=store, workers=1)
        return sweep.rows[0]["total"]

    assert total() == 3
    stored = store.read_text()
    write("", "unrelated.txt")  # in a folder that only the import listed
    assert (total(), store.read_text()) == (3, stored)
    (settings / "narrow.cfg").touch()
    assert total() == 2
