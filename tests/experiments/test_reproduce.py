import pytest

import optnet

KNOWN = {
    "yang": ("GBA ends in an equilibrium", True),
    "yaiche": ("Propositions 3.2 and 5.2", True),
    "harks": ("Theorem 24", False),
    "gasior": ("Theorems 1 and 2", True),
    "lazar": ("Jacobi is slower", True),
}


@pytest.mark.parametrize("paper", KNOWN)
def test_each_paper_in_quick_mode(cli, tmp_path, paper):
    claims = cli("reproduce", paper, "--quick", "--out", tmp_path, "--json").json()["claims"][paper]
    opening, holds = KNOWN[paper]
    assert {claim["holds"] for claim in claims if claim["claim"].startswith(opening)} == {holds}
    assert len((tmp_path / f"{paper}.md").read_text().splitlines()) == len(claims) + 2
    assert next(tmp_path.glob("*.png")).read_bytes().startswith(b"\x89PNG")


def test_the_atlas(tmp_path):
    optnet.atlas(tmp_path / "atlas.md", networks="small", top=4, time_limit=60)
    assert "| abilene | 12 | 15 | 40 | 40 | 20 | 2 | 1 |" in (tmp_path / "atlas.md").read_text()
