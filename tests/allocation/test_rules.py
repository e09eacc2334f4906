import copy
import dataclasses
import math
import pickle
import re
from pathlib import Path

import pytest

import optnet
from optnet.allocation import rules
from optnet.allocation.check.duality import RuleCheck
from optnet.allocation.rules import Fairness

CLASSES = {
    "proportional": rules.AlphaFair,
    2.5: rules.AlphaFair,
    0: rules.Throughput,
    "nash": rules.NashBargaining,
    math.inf: rules.MaxMin,
    "max-concurrent": rules.ConcurrentFlow,
    "min_max_utilization": rules.LeastUtilisation,
}


@pytest.mark.parametrize(("name", "kind"), CLASSES.items())
def test_every_way_to_make_a_rule_gives_its_class(name, kind):
    rule = Fairness.parse(name)
    changed = dataclasses.replace(Fairness.parse("nash"), rule=rule.rule, alpha=rule.alpha)
    for same in Fairness(rule.rule, rule.alpha), changed, copy.deepcopy(rule), pickle.loads(pickle.dumps(rule)):
        assert type(same) is kind and same == rule and hash(same) == hash(rule)
    with pytest.raises(dataclasses.FrozenInstanceError):
        rule.alpha = 3
    assert all(map(callable, [rule.model, rule.answers, rule.certificate])) and issubclass(rule.check, RuleCheck)


def test_no_other_module_of_the_folder_asks_which_rule_it_has():
    asking = re.compile(r'fairness(\.rule\b|\.scales_demands|"\] [!=]=)|\.bargaining\b')
    folder = Path(optnet.__file__).parent / "allocation"
    found = [
        (path.name, line.strip())
        for path in folder.rglob("*.py")
        for line in path.read_text(encoding="utf-8").splitlines()
        if asking.search(line)
    ]
    assert found == [("utilities.py", "return self.fairness.rule == NASH")]  # a public attribute, which nothing reads
