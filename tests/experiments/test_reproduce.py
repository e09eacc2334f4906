import re
from pathlib import Path

import pytest

import optnet
from optnet import limits
from optnet.experiments import harks
from optnet.experiments import reproduce as runner
from optnet.experiments.workers import mapped
from optnet.games.routing.welfare import TOTAL

DOCS = Path(__file__).parents[2] / "docs"
KNOWN = {
    "yang": {"GBA ends in an equilibrium": True, "SRA starves a flow in every setting [directed]": True},
    "yaiche": {"": True},
    "harks": {"Theorem 17": True, "Theorem 24: on single links PoA ≤ 2 - 1 / n [weights, players with": False},
    "gasior": {
        "Theorems 1 and 2": True,
        "Example 4: the PoA is the larger of the two printed terms [uniform]": True,
        "Example 4: the PoA is the larger of the two printed terms [path-length]": False,
    },
    "lazar": {
        "A small exponent converges slowly": True,
        "Gauss-Seidel scales better (fewer rounds with the most users) [random order": True,
        "Gauss-Seidel scales better (fewer rounds with the most users) [fixed order, unequal": True,
        "Gauss-Seidel scales better (fewer rounds with the most users) [fixed order, from 0": False,
    },
}
HEADINGS = {"yang": "Yang", "yaiche": "Yaïche", "harks": "Harks", "gasior": "Gąsior", "lazar": "Lazar"}
FIGURES = {"gasior": {f"gasior-figure-{number}.png" for number in (5, 6, 7, 8)}}


def rows_of(text):
    rows = re.findall(r"^\| (.+?) \| (.+) \| (yes|\*\*no\*\*) \|$", text, re.MULTILINE)
    return [(claim, ours, verdict == "yes") for claim, ours, verdict in rows]


def published(paper):
    sections = (DOCS / "papers.md").read_text(encoding="utf-8").split("\n## ")
    return rows_of(next(section for section in sections if section.startswith(HEADINGS[paper])))


@pytest.mark.parametrize("paper", KNOWN)
def test_each_paper_in_quick_mode_states_the_claims_of_its_page(cli, tmp_path, paper):
    claims = cli("reproduce", paper, "--quick", "--out", tmp_path, "--json").json()["claims"][paper]
    page, written = published(paper), (tmp_path / f"{paper}.md").read_text(encoding="utf-8")
    assert [claim["claim"] for claim in claims] == [claim for claim, _, _ in page]
    for opening, holds in KNOWN[paper].items():
        assert {claim["holds"] for claim in claims if claim["claim"].startswith(opening)} == {holds}, opening
        assert {verdict for claim, _, verdict in page if claim.startswith(opening)} == {holds}, opening
    assert rows_of(written) == [tuple(claim.values()) for claim in claims]
    assert written.endswith(f"{runner.QUICK_NOTE}\n")
    assert next(tmp_path.glob("*.png")).read_bytes().startswith(b"\x89PNG")
    assert FIGURES.get(paper, set()) <= {path.name for path in tmp_path.iterdir()}


def test_workers_keep_the_order_of_the_cases():
    assert mapped(abs, range(-5, 0), 2) == mapped(abs, range(-5, 0), 1) == [5, 4, 3, 2, 1]
    with pytest.raises(optnet.InputError, match="`workers`"):
        optnet.reproduce("harks", workers=0)


def test_the_atlas(tmp_path):
    optnet.atlas(tmp_path / "atlas.md", networks="small", top=4, time_limit=60)
    page = (tmp_path / "atlas.md").read_text(encoding="utf-8")
    assert "| abilene | 12 | 15 | 40 | 40 | 20 | 2 | 1 |" in page
    assert "ta1" not in page
    assert "Interrupted" not in page


def test_the_published_atlas_opens_as_a_new_one_would():
    opening = runner._atlas_opening("sndlib", 6, TOTAL, 120, ["abilene", "ta1"])
    assert "ta1, ta2 and zib54 differ from SNDlib's" in opening
    assert (DOCS / "atlas.md").read_text(encoding="utf-8").startswith(opening)


def raise_ctrl_c(*_):
    raise KeyboardInterrupt


def by_the_signal(function, *arguments, **options):
    """As on the command line: the solver is stopped, and returns what it has."""
    limits.interrupt()
    return function(*arguments, **options)


def by_an_exception(function, *arguments, **options):
    raise KeyboardInterrupt


def inside_the_search(function, *arguments, **options):
    """As in Python, where `anarchy` catches the exception and returns what it has."""
    result = function(*arguments, **options | {"progress": raise_ctrl_c})
    assert result.interrupted
    return result


def interrupting(monkeypatch, module, call, how):
    """Ctrl-C comes during this call of the module's `anarchy`."""
    calls, real = [], module.anarchy

    def anarchy(*arguments, **options):
        calls.append(arguments)
        return how(real, *arguments, **options) if len(calls) == call else real(*arguments, **options)

    monkeypatch.setattr(module, "anarchy", anarchy)
    return calls


WAYS = by_the_signal, by_an_exception, inside_the_search


@pytest.mark.parametrize("how", WAYS)
def test_ctrl_c_keeps_the_finished_claims_and_no_other(monkeypatch, tmp_path, how):
    calls = interrupting(monkeypatch, harks, 2, how)
    with limits.command():
        found = optnet.reproduce("harks", tmp_path, quick=True)
    assert (found.interrupted, len(calls)) == (True, 2)
    assert [claim.claim.partition(":")[0] for claim in found.claims] == ["Theorem 4"]
    page = (tmp_path / "harks.md").read_text(encoding="utf-8")
    assert (rows_of(page), runner.INTERRUPTED_NOTE in page) == (found.claims, True)


def test_papers_after_a_ctrl_c_leave_earlier_files_alone(tmp_path):
    (tmp_path / "yang.md").write_text("an earlier run")
    with limits.command():
        limits.interrupt()
        found = optnet.reproduce("yang", tmp_path)
    assert (found.interrupted, found.claims, (tmp_path / "yang.md").read_text()) == (True, [], "an earlier run")


@pytest.mark.parametrize("how", WAYS)
def test_ctrl_c_leaves_an_atlas_of_the_finished_networks(monkeypatch, tmp_path, how):
    interrupting(monkeypatch, runner, 2, how)
    with limits.command():
        results = optnet.atlas(tmp_path / "atlas.md", networks="small", top=2)
    page = (tmp_path / "atlas.md").read_text(encoding="utf-8")
    assert [result.status for result in results] == ["optimal"]
    assert "only 1 of the 4 networks" in page
    assert ("| abilene |" in page, "atlanta" in page) == (True, False)
