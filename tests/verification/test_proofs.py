"""`--proof`, from the analysis to the verdict."""

import gc
import gzip
import hashlib
import io
import json
import random
import zipfile
from dataclasses import replace

import pytest

import optnet
from optnet.errors import InputError, NotApplicableError
from optnet.games.routing.prover import task
from optnet.games.routing.refuting import Refuter
from optnet.games.routing.search.certifying import uncertified_notes
from optnet.games.routing.search.goals import Goal
from optnet.games.routing.search.ledger import Ledger
from optnet.solvers import apart
from optnet.verification.proof_file import read_proof_file, write_proof


def network(name, players, **options):
    return optnet.load(f"topohub:sndlib/{name}", **{"capacity": 10, "top": players, "demand_as": "none"} | options)


@pytest.fixture(scope="module")
def proved(tmp_path_factory):
    problem, path = network("polska", 6), tmp_path_factory.mktemp("proof") / "polska.proof"
    return problem, optnet.anarchy(problem, proof=path), path


def refusal(problem, result, path):
    verdict = optnet.verify(problem, result, proof=path)
    assert not verdict.holds and not verdict.proven
    (reason,) = verdict.reasons
    assert reason.startswith("the proof is refused")
    return reason


def test_a_proof_makes_the_result_proven_with_no_search(proved, monkeypatch):
    problem, result, path = proved
    monkeypatch.setattr(Refuter, "anarchy", None)
    assert (result.status, result.worst.proof, result.remarks) == ("optimal", "prover", ())
    verdict = optnet.verify(problem, result, proof=path, strict=True)
    assert verdict and any(line.startswith("worst") and "certificate" in line for line in verdict.recomputed)


def test_any_changed_byte_and_any_cut_is_refused(proved, tmp_path):
    problem, result, path = proved
    content, rng, copy = path.read_bytes(), random.Random(0), tmp_path / "copy"
    places = [0, 10, len(content) - 1, len(content) - 70, *rng.sample(range(len(content)), 6)]
    damaged = [content[:k] + bytes([content[k] ^ 1]) + content[k + 1 :] for k in places]
    for wrong in *damaged, *(content[:k] for k in places), content + b"\n", gzip.compress(content)[:-9]:
        copy.write_bytes(wrong)
        assert str(copy) in refusal(problem, result, copy)
    copy.write_bytes(gzip.compress(content))
    assert optnet.verify(problem, result, proof=copy).proven


def test_a_foreign_proof_is_refused_even_if_it_is_relabelled(proved, tmp_path):
    problem, result, path = proved
    proof, copy, other = read_proof_file(path), tmp_path / "copy", network("abilene", 6)
    others_result = optnet.anarchy(other)
    assert "another problem" in refusal(other, others_result, path)
    write_proof(copy, replace(proof, problem_hash=other.hash))
    assert "the certificate for 'worst'" in refusal(other, others_result, copy)
    write_proof(copy, replace(proof, welfare="log"))
    assert "welfare 'log'" in refusal(problem, result, copy)
    write_proof(copy, replace(proof, certificates=[replace(each, bound=24.0) for each in proof.certificates]))
    assert "states 24, but proves 23.33" in refusal(problem, result, copy)


def test_a_sealed_archive_with_another_packing_is_refused(proved, tmp_path):
    problem, result, _ = proved
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_BZIP2) as archive:
        archive.writestr("proof.json", "{}")
        archive.comment = b"sha256:" + bytes(64)
    content = buffer.getvalue()[:-64].replace(b"BZh", b"???")
    (tmp_path / "copy").write_bytes(content + hashlib.sha256(content).hexdigest().encode())
    assert "malformed" in refusal(problem, result, tmp_path / "copy")


TWO_LINKS = {
    "links": [{"id": "a", "capacity": 1}, {"id": "b", "capacity": 1}],
    "flows": [{"id": "f", "strategies": [["a"], ["b"]]}],
}


def ledger_with_a_witness_of_1():
    ledger = Ledger(optnet.from_dict(TWO_LINKS), [Goal.FAIR], certifying=True)
    ledger.offer([(0,)])
    return ledger


@pytest.mark.parametrize(
    "relaxed, certified, stated",
    [
        (2.0, 1.5, (1.5, "prover")),
        (1 + 2e-7, 1.0, (1 + 2e-7, "relaxation")),  # it closes the gap, so the certificate is left out
        (2.0, 0.5, (2.0, "relaxation")),  # the witness refutes the certificate
    ],
)
def test_a_stated_bound_is_that_of_the_method_that_it_names(relaxed, certified, stated):
    ledger = ledger_with_a_witness_of_1()
    ledger.prove(Goal.FAIR, certified, "prover", lambda: "its certificate")
    ledger.prove(Goal.FAIR, relaxed, "relaxation")
    extreme = ledger.extreme(Goal.FAIR)
    assert (extreme.upper, extreme.proof) == stated
    assert ledger.certificates() == ["its certificate"] * (extreme.proof == "prover")


def test_the_note_counts_a_theorem_as_proof():
    ledger = ledger_with_a_witness_of_1()
    ledger.prove(Goal.FAIR, 2.0, "relaxation")
    ledger.prove(Goal.FAIR, 1.5, "branch and bound")
    found = ledger.extreme(Goal.FAIR)
    assert uncertified_notes(ledger, [found])[0].text.endswith("the result states at most 2")
    assert uncertified_notes(ledger, [replace(found, upper=1.75, proof="theorem")])[0].text.endswith("at most 1.75")
    assert not uncertified_notes(ledger, [replace(found, upper=1.25, proof="theorem")])


def test_a_run_leaves_no_solver_running_but_the_spare_one(tmp_path, monkeypatch):
    children, borrow = [], apart._borrow
    monkeypatch.setattr(apart, "_borrow", lambda: children.append(borrow()) or children[-1])
    gc.disable()
    try:
        optnet.anarchy(network("polska", 6), proof=tmp_path / "proof", threads=3)
        assert children and {child for child in children if child.is_running} <= set(apart._idle)
    finally:
        gc.enable()


def test_the_proof_does_not_replace_the_problem(tmp_path):
    (path := tmp_path / "problem.json").write_text(json.dumps(TWO_LINKS))
    with pytest.raises(InputError, match="a file of its own"):
        optnet.anarchy(path, proof=str(path))
    with pytest.raises(InputError, match="a file of its own"):
        optnet.optimum(str(path), sharing="fair", proof=path)
    assert json.loads(path.read_text()) == TWO_LINKS


def test_a_bound_with_no_certificate_is_named_and_stays_on_trust(tmp_path, monkeypatch):
    monkeypatch.setattr(task, "MAX_PLAYERS", 0)
    problem, path = network("abilene", 6), tmp_path / "proof"
    result = optnet.anarchy(problem, proof=path)
    (note,) = result.remarks
    assert "the worst equilibrium by the branch and bound, at least 30, has no certificate" in note.text
    verdict = optnet.verify(problem, result, proof=path)
    assert result.status == "optimal" and verdict.holds and len(verdict.trusted) == 1


def test_a_run_that_is_cut_short_is_proven_as_far_as_it_goes(tmp_path):
    problem, path = network("giul39", 8), tmp_path / "proof"
    result = optnet.anarchy(problem, proof=path, time_limit=3)
    assert result.status == "bounded" and optnet.verify(problem, result, proof=path).proven


def test_the_layers_of_a_whole_matrix_are_replayed_from_the_file(tmp_path):
    problem, path = network("polska", None, candidates=3), tmp_path / "proof"
    result = optnet.anarchy(problem, proof=path, time_limit=4)
    assert "layers" in {each.method for each in read_proof_file(path).certificates}
    assert optnet.verify(problem, result, proof=path).proven


def test_the_fair_optimum_has_a_proof_too(tmp_path):
    problem, path = network("abilene", 8), tmp_path / "proof"
    result = optnet.optimum(problem, sharing="fair", welfare="log", proof=path)
    assert (result.status, result.proof) == ("optimal", "prover")
    assert optnet.verify(problem, result, proof=path).proven


def test_misuse_is_refused_before_any_work(proved, tmp_path):
    problem, result, path = proved
    with pytest.raises(InputError, match="no such folder"):
        optnet.anarchy(problem, proof=tmp_path / "absent" / "proof")
    with pytest.raises(InputError, match="name of a file"):
        optnet.anarchy(problem, proof=True)
    with pytest.raises(NotApplicableError, match="applies only with"):
        optnet.optimum(problem, proof=tmp_path / "proof")
    with pytest.raises(NotApplicableError, match="applies only to"):
        optnet.verify(problem, optnet.equilibrium(problem), proof=path)
    with pytest.raises(InputError, match="cannot read it"):
        optnet.verify(problem, result, proof=tmp_path / "absent")


def test_a_wrong_proof_refutes_nothing(proved, tmp_path):
    problem, result, _ = proved
    (wrong := tmp_path / "wrong").write_text("PK")
    verdict = optnet.verify(problem, result, proof=wrong)
    assert not verdict.holds and verdict.reasons == verdict.undecided


def test_a_game_that_verify_lists_waits_for_no_certificate(tmp_path, monkeypatch):
    monkeypatch.setattr(task, "MAX_PLAYERS", 0)
    problem, path = network("abilene", 6, candidates=2), tmp_path / "proof"
    result = optnet.anarchy(problem, welfare=2, proof=path)
    assert result.worst.proof == "branch and bound" and not result.remarks
    assert optnet.verify(problem, result, proof=path).proven


@pytest.mark.parametrize("other, cautions", [(1e10 + 1, 1), (1e10, 0), (1e10 + 1000, 0)])
def test_a_witness_that_rests_on_a_tie_is_named(other, cautions):
    links = [{"id": "a", "capacity": 2e10}, {"id": "b", "capacity": other}]
    result = optnet.anarchy(optnet.from_dict({"links": links, "flows": [{"strategies": [["a"], ["b"]]}] * 2}))
    assert sum("worst equilibrium" in note.text and "could gain 1." in note.text for note in result.remarks) == cautions
