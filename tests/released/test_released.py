"""What a release wrote still opens, and what it offered is still there. record.py made the files."""

import importlib
import json
import shlex
import shutil
from pathlib import Path

import pytest

import optnet
from optnet.moved.table import MOVED
from tests.released import surface
from tests.released.record import SHARED

RELEASE = Path(__file__).parent / "0.1.0"
NAMES, FLAGS, OUTPUTS, HASHES = (
    json.loads((RELEASE / f"{name}.json").read_text(encoding="utf-8"))
    for name in ("names", "flags", "outputs", "hashes")
)
RESULTS = sorted(path.stem for path in (RELEASE / "written" / "results").iterdir())
FOLDERS = {
    "written": RELEASE / "written",
    "inputs": RELEASE / "inputs",
    "samples": RELEASE.parents[1] / "io" / "samples",
    "shared": SHARED,
}
MISREAD = json.loads((RELEASE / "misread.json").read_text(encoding="utf-8"))
"""Files that the release read wrongly, each with the fault. Only these may now give another problem."""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    for part in "inputs", "written":
        shutil.copytree(RELEASE / part, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def stored(case):
    return json.loads((RELEASE / "written" / "results" / f"{case}.json").read_text(encoding="utf-8"))


def renamed(cls, signature):
    """A released constructor's signature, with today's names for the keywords that the table of moved names keeps."""
    prefix = f"{cls.__module__.removeprefix('optnet.')}:{cls.__name__}."
    return signature and [[MOVED.get(prefix + name, name), *rest] for name, *rest in signature]


def breaks(old, new):
    """The ways in which a call that fits the signature `old` could fail, or change its meaning, under `new`."""
    if old is None or new is None:
        return []
    now = {name: (position, kind, default) for position, (name, kind, default) in enumerate(new)}
    known, found = {name for name, _, _ in old}, []
    for position, (name, kind, default) in enumerate(old):
        if kind.startswith("VAR"):
            continue
        if name not in now:
            found.append(f"{name} is gone")
        elif kind != "KEYWORD_ONLY" and now[name][:2] != (position, kind):
            found.append(f"{name} has moved")
        elif default != surface.REQUIRED and now[name][2] != default:
            found.append(f"{name} has another default")
    added = [name for name, kind, default in new if default == surface.REQUIRED and not kind.startswith("VAR")]
    return found + [f"{name} is new and required" for name in added if name not in known]


def test_the_comparison_of_signatures_sees_each_kind_of_break():
    old = surface.signature_of(lambda a, b=1, *, c=2: None)
    assert breaks(old, surface.signature_of(lambda a, b=1, d=0, *, e=1, c=2: None)) == []
    assert breaks(old, surface.signature_of(lambda a, b=1: None)) == ["c is gone"]
    assert breaks(old, surface.signature_of(lambda a, *, b=1, c=2: None)) == ["b has moved"]
    assert breaks(old, surface.signature_of(lambda a, b=1, *, c=3: None)) == ["c has another default"]
    assert breaks(old, surface.signature_of(lambda a, b=1, *, c=2, d: None)) == ["d is new and required"]


def test_names_and_signatures():
    found = []
    for module_name, names in NAMES.items():
        module = importlib.import_module(module_name)
        for name, old in names.items():
            place = f"{module_name}.{name}"
            if not hasattr(module, name):
                found.append(f"{place} is gone")
                continue
            value = getattr(module, name)
            # A command's function is called only through its flags, which have their own test.
            if "signature" in old and not (module_name.startswith("optnet.cli.") and name in FLAGS):
                found += [
                    f"{place}: {fault}"
                    for fault in breaks(renamed(value, old["signature"]), surface.signature_of(value))
                ]
            for member, signature in old.get("members", {}).items():
                if member not in surface.members_of(value):
                    found.append(f"{place}.{member} is gone")
                elif signature is not None:
                    now = surface.signature_of(getattr(value, member))
                    if now and signature and signature[0][0] == "self":
                        now[0][0] = "self"
                    faults = breaks(signature, now)
                    found += [f"{place}.{member}: {fault}" for fault in faults]
    assert found == []


def test_flags_arguments_and_their_defaults():
    now = surface.commands()
    for command, flags in FLAGS.items():
        assert {flag: now[command].get(flag, "gone") for flag in flags} == flags, command
        arguments = [[name for name in own if not name.startswith("-")] for own in (flags, now[command])]
        assert arguments[1][: len(arguments[0])] == arguments[0], command
        assert [
            flag for flag, default in now[command].items() if default == surface.REQUIRED and flag not in flags
        ] == []


@pytest.mark.parametrize("case", OUTPUTS)
def test_commands_keep_their_exit_codes_and_json_keys(case, cli, folder):
    old = OUTPUTS[case]
    ended = cli(*shlex.split(old["command"]), "--json")
    assert ended.code == old["code"], ended.err
    keys = set(old["keys"]) if "keys" in old else surface.keys_of(stored(case))
    assert sorted(keys - surface.keys_of(ended.json())) == []
    if case in RESULTS:
        assert ended.json()["problem_hash"] == stored(case)["problem_hash"]


@pytest.mark.parametrize("case", RESULTS)
def test_stored_results_keep_their_verdicts(case, cli, folder):
    problem = shlex.split(OUTPUTS[case]["command"])[1]
    ended = cli("verify", problem, f"results/{case}.json", "--json")
    held = OUTPUTS[case]["holds"]
    assert (ended.json()["holds"], ended.code) == (held, 0 if held else 1), ended.out


@pytest.mark.parametrize("group", ["packaged", *FOLDERS])
def test_files_are_read_as_the_same_problems(group):
    if group == "shared" and not SHARED.is_dir():
        pytest.skip("the shared data is not here")
    changed = []
    for key, old in HASHES.items():
        kind, _, name = key.partition("/")
        if kind == group and key not in MISREAD:
            now = optnet.load(FOLDERS[group] / name if group in FOLDERS else name, capacity=10).hash
            changed += [name] * (now != old)
    assert changed == []


def test_a_stored_sweep_is_resumed_without_running_anything(cli, folder):
    before = (folder / "store.jsonl").read_text()
    ended = cli(*shlex.split(OUTPUTS["compare"]["command"]), "--json")
    assert [row["status"] for row in ended.json()["rows"]] == ["ok"] * 8
    assert (folder / "store.jsonl").read_text() == before
