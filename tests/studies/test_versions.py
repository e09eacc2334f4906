"""A heuristic's version changes with whatever can change its answers, and with nothing else."""

import importlib
import os
import random
import subprocess
import sys
import threading
from dataclasses import replace

import pytest

import optnet
from optnet.generators import families
from optnet.generators.families import Instance, instances_of
from optnet.studies.sweeps import sources
from optnet.studies.sweeps.heuristics import Heuristic
from optnet.studies.sweeps.instances import identified
from optnet.studies.sweeps.jobs import Reference, Run

# Each is a notebook's cell that defines `h`. Its answer is the number written for K.
CELLS = {
    "comprehension": "def h(p): return [K for _ in 'a'][0]",
    "lambda": "def h(p): return (lambda: K)()",
    "inner": "def h(p):\n def inner(): return K\n return inner()",
    "default": "def h(p, k=K): return k",
    "keyword": "def h(p, *, k=K): return k",
    "closure": "def make(k): return lambda p: k\nh = make(K)",
    "partial": "from functools import partial\nh = partial(lambda k, p: k, K)",
    "partial-keyword": "from functools import partial\nh = partial(lambda p, k: k, k=K)",
    "state": "class H:\n def __call__(self, p): return self.k\nh = H()\nh.k = K",
    "slots": "class H:\n __slots__ = 'k',\n def __call__(self, p): return self.k\nh = H()\nh.k = K",
    "base": "class B:\n @property\n def k(self): return K\nclass H(B):\n def __call__(s, p): return s.k\nh = H()",
    "class-attribute": "class H:\n k = K\n @classmethod\n def run(cls, p): return cls.k\nh = H.run",
    "method": "import dataclasses\n@dataclasses.dataclass\nclass H:\n k: int\n def f(s, p): return s.k\nh = H(K).f",
    "global": "table = {'a': [K], 'b': {'x', 'y', 'z'}}\ndef h(p): return table['a'][0]",
    "helper": "def g(n): return g(n - 1) if n else K\ndef h(p): return g(2)",
    "array": "import numpy as np\nw = np.zeros(5000)\nw[2500] = K\ndef h(p): return w.sum()",
    "set": "def h(p): return int(min({'K', 'x', 'y', 'z'})) if 'x' in {'x', 'y', 'z'} else 0",
    "objects": "class A: pass\nown = {A(), A(), A()}\nfor a in own: a.k, a.all = K, own\nh = lambda p: [*own][0].k",
    "enum": "import enum\nclass E(enum.Enum):\n A = K\ndef h(p): return E.A.value",
    "generic": "import typing as t\nclass H(t.Generic[t.TypeVar('T')]):\n def __call__(s, p): return K\nh = H()",
    "attribute": "def h(p): return h.k\nh.k = K",
    "decorated": "import contextlib\n@contextlib.contextmanager\ndef g(): yield K\ndef h(p): return next(g().gen)",
    "numba": "import numba\n@numba.njit\ndef g(): return K\ndef h(p): return g.py_func()",
    "seeded": "from random import random\nfrom numpy.random import rand\ndef h(p): return K + 0 * rand() * random()",
}


def defined(cell, k):
    exec(cell.replace("K", str(k)), names := {"__name__": "__main__"})
    return Heuristic.of(names["h"], "h")


@pytest.mark.parametrize("cell", CELLS.values(), ids=CELLS)
def test_an_edit_changes_the_version_and_the_answer(cell):
    one, again, two = (defined(cell, k) for k in (1, 1, 2))
    assert one.version == again.version != two.version
    assert (one(None, 0), two(None, 0)) == (1, 2)


def test_another_process_finds_the_same_versions():
    code = "from tests.studies.test_versions import *\nprint(*(defined(cell, 1).version for cell in CELLS.values()))"
    changed = os.environ | {"PYTHONHASHSEED": "123", "PYTHONPATH": os.pathsep.join(sys.path)}
    printed = subprocess.run([sys.executable, "-c", code], env=changed, capture_output=True, text=True, check=True)
    assert printed.stdout.split() == [defined(cell, 1).version for cell in CELLS.values()]


def test_a_seed_reaches_functions_imported_from_random():
    heuristic = defined("from random import random\ndef h(p): return random()", 1)
    assert [heuristic(None, seed) for seed in (1, 2)] == [random.Random(seed).random() for seed in (1, 2)]


def test_no_job_sees_the_state_that_another_left():
    fresh = defined("class H:\n n = 0\n def __call__(s, p):\n  s.n += 1\n  return s.n\nh = H()", 1).load()
    assert [fresh()(None), fresh()(None)] == [1, 1]


FOLDERS = {
    "top": {"mine": "import helper\ndef h(p): return helper.k", "helper": "k = K"},
    "inside": {"mine": "def h(p):\n from helper import k\n return k", "helper": "k = K"},
    "chain": {"mine": "from a import h", "a": "def h(p):\n import b\n return b.k", "b": "import a\nk = K"},
    "package": {
        "mine": "from own.a import h",
        "own/__init__": "",
        "own/a": "from .deep import b\ndef h(p): return b.k",
        "own/deep/b": "from ..c import k",
        "own/c": "k = K",
    },
    "by-name": {"mine": "import importlib\ndef h(p): return importlib.import_module('b').k", "b": "k = K"},
}


def save(folder, files, k):
    for name, text in files.items():
        (path := folder / f"{name}.py").parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text.replace("K", str(k)))
        os.utime(path, (1e9, 1e9))  # so that bytecode would pass for fresh


@pytest.fixture
def importable(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    known = set(sys.modules)
    yield tmp_path
    for name in [name for name in sys.modules.keys() - known if sources.is_users_module(sys.modules[name])]:
        del sys.modules[name]


@pytest.mark.parametrize("files", FOLDERS.values(), ids=FOLDERS)
def test_a_file_brings_the_modules_that_it_imports(files, tmp_path):
    found = []
    for k in 1, 1, 2:
        save(tmp_path / "code", files, k)
        found.append(Heuristic.of(f"{tmp_path}/code/mine.py:h"))
    (tmp_path / "code").rename(tmp_path / "gone")
    assert found[0].version == found[1].version != found[2].version
    first, second = found[0].function(), found[2].function()
    assert [first(None), second(None), first(None)] == [1, 2, 1]


@pytest.mark.parametrize("files", FOLDERS.values(), ids=FOLDERS)
def test_an_imported_function_follows_its_files(files, importable):
    found = []
    for k in 1, 1, 2:
        save(importable, files, k)
        found.append(Heuristic.of(importlib.import_module("mine").h))
    assert found[0].version == found[1].version != found[2].version
    assert [one(None, 0) for one in found] == [1, 1, 2]


def test_a_setting_changed_in_memory_reaches_the_worker(importable):
    helper = "import threading\nlock, k = threading.Lock(), 1\nclass Config: scale = 1"
    mine = "import helper\ndef h(p):\n with helper.lock: return helper.k * helper.Config.scale"
    save(importable, {"mine": mine, "helper": helper}, 1)
    module = importlib.import_module("mine")
    found = [Heuristic.of(module.h)]
    module.helper.k = 2
    found.append(Heuristic.of(module.h))
    module.helper.Config.scale = 5
    found.append(Heuristic.of(module.h))
    assert len({one.version for one in found}) == 3
    assert [one(None, 0) for one in found] == [1, 2, 10]


def test_a_lambda_does_not_make_the_worker_import_its_script(importable, capsys):
    save(importable, {"driver": "print('ran')\nk = K\nheuristics = [lambda p: k]"}, 1)
    assert Heuristic.of(importlib.import_module("driver").heuristics[0])(None, 0) == 1
    assert capsys.readouterr().out == "ran\n"


def test_packages_and_the_environment_count(write, tmp_path, monkeypatch):
    (installed := tmp_path / "site-packages" / "solver.dist-info").mkdir(parents=True)
    (installed.parent / "solver.py").touch()
    (installed / "METADATA").write_text("Name: solver\nVersion: 1")
    monkeypatch.syspath_prepend(installed.parent)
    monkeypatch.setattr(sources, "_installed_folders", sources._installed_folders.__wrapped__)
    file = write("import os, solver\ndef h(p): return os.environ.get('MY_DEPTH')", "mine.py")
    versions = [Heuristic.of(f"{file}:h").version]
    monkeypatch.setenv("NOT_NAMED", "1")
    assert Heuristic.of(f"{file}:h").version == versions[0]
    monkeypatch.setenv("MY_DEPTH", "1")
    versions.append(Heuristic.of(f"{file}:h").version)
    (installed / "METADATA").write_text("Name: solver\nVersion: 2")
    assert len({*versions, Heuristic.of(f"{file}:h").version}) == 3


def test_one_name_for_two_heuristics(write):
    file = write("def f(p): return 1\ndef g(p): return 2", "mine.py")
    named = [Heuristic.of(one, "mine") for one in ("gba", "ima", f"{file}:f", f"{file}:g", lambda p: 1, lambda p: 2)]
    assert len({one.version for one in named}) == 6
    assert {one.former_version for one in named} == {None}
    with pytest.raises(optnet.InputError, match="the same name"):
        optnet.compare("two-links", [lambda p: 1, lambda p: 2])


def test_what_cannot_be_read_is_never_recognised():
    chain = []
    for _ in range(350):
        chain = [chain]
    first, second = (Heuristic.of(lambda p: chain) for _ in range(2))
    assert first.version != second.version
    assert not first.is_recognisable
    lock = threading.Lock()
    with pytest.raises(optnet.InputError, match="cannot be sent to a worker"):
        Heuristic.of(lambda p: lock)


@pytest.mark.parametrize(
    ("text", "is_safe"),
    [
        ("import optnet, random\ndef h(p): return random.random()", True),
        ("def h(p): print(1, file=open('log', 'a'))", True),
        ("def h(p): return open('weights').read()", False),
        ("def h(p): import helper", False),
        ("import networkx\ndef h(p): pass", False),
        ("def h(p): return p.network.nodes[0].x", False),
    ],
)
def test_rows_of_the_first_release_count_only_if_their_key_told_all(write, text, is_safe):
    write("", "helper.py")
    assert (Heuristic.of(f"{write(text, 'mine.py')}:h").former_version is not None) == is_safe


def test_an_instance_is_more_than_its_hash():
    def problem(x=0, demand=1, start="a"):
        links = [{"id": name, "from": "s", "to": "t", "capacity": 1} for name in "ab"]
        flows = [{"from": "s", "to": "t", "demand": demand, "start": [start]}]
        nodes = [{"id": "s", "x": x, "y": 0}, {"id": "t"}]
        return optnet.from_dict({"nodes": nodes, "links": links, "flows": flows, "demand_as": "none"})

    def keys(problems):
        assert len({one.hash for one in problems}) == 1
        instances = [identified(Instance.of(one)) for one in problems]
        runs = {Run(one, Heuristic.of("gba"), 0, 1.0).key for one in instances}
        return len(runs), len({Reference(one, "fair", 1.0, True).key for one in instances})

    assert keys([problem(), replace(problem(), name="other")]) == (1, 1)
    assert keys([problem(), problem(x=1), problem(demand=2), problem(start="b")]) == (4, 1)
    assert keys([problem().with_utility(lambda x, cap=cap: min(x, cap)) for cap in (400, 500, 500)]) == (2, 2)


def test_a_family_that_draws_otherwise_gets_other_keys(monkeypatch):
    def key():
        return instances_of(["fat-tree:size=2"], [3], {})[0][0].key

    assert key() == "fat-tree:size=2@3"  # as in the stores of 0.1.0
    usual = families.FAMILIES["fat-tree"]
    monkeypatch.setitem(families.FAMILIES, "fat-tree", lambda size=4, players=None, seed=0: usual(size, None, seed + 1))
    assert key() != "fat-tree:size=2@3"
