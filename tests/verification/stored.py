"""The results that release 0.1.0 wrote, with their problems, and ways to edit them."""

import json
import shlex
from functools import cache
from pathlib import Path

import optnet

RELEASE = Path(__file__).parents[1] / "released" / "0.1.0"
OUTPUTS = json.loads((RELEASE / "outputs.json").read_text(encoding="utf-8"))
CASES = sorted(path.stem for path in (RELEASE / "written" / "results").iterdir())
GONE = object()


@cache
def stored(case):
    result = json.loads((RELEASE / "written" / "results" / f"{case}.json").read_text(encoding="utf-8"))
    name, options, inputs = shlex.split(OUTPUTS[case]["command"])[1], result["options"], RELEASE / "inputs"
    flows = inputs / options["flows"] if "flows" in options else None
    source = inputs / name if (inputs / name).is_file() else name
    return optnet.load(source, flows=flows, candidates=options.get("candidates")), result


def edited(value, path, new):
    """A copy with `new` at the path of keys; without that key if `new` is GONE."""
    key, *rest = path
    copy = value.copy()
    if rest or new is not GONE:
        copy[key] = edited(value[key], rest, new) if rest else new
    else:
        del copy[key]
    return copy
