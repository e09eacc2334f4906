import csv
import io

import highspy
import pytest

import optnet
from optnet.report.drawing import CHANGE_COLOURS

SCRIPT, FORMULA = "<script>window.ran=1</script>", "=1+1"
HOSTILE = {
    "links": [{"id": f"{FORMULA}{k}", "from": SCRIPT, "to": "$\\broken$", "capacity": c} for k, c in enumerate((3, 1))],
    "flows": [{"id": name, "from": SCRIPT, "to": "$\\broken$"} for name in (SCRIPT, FORMULA)],
}


def test_choosing_a_flow_highlights_its_routes(cli, page, tmp_path):
    result = cli("anarchy", "abilene", "--report", tmp_path / "page.html", "--json").json()
    errors = []
    page.on("console", lambda message: errors.append(message.text))
    page.on("pageerror", errors.append)
    page.goto((tmp_path / "page.html").as_uri())
    assert all(words in page.inner_text("body") for words in ("2.4", "Who gains", "optnet anarchy abilene", "highspy"))
    row = page.locator("tr[data-flow]").first
    row.click()
    assert page.locator("svg.network").count() == 1
    for mark, name in ("first", "optimum"), ("second", "worst"):
        lit = page.locator(f"svg.network g:not([hidden]) path.{mark} title").all_text_contents()
        assert {title.rpartition(": ")[0] for title in lit} == set(
            result[name]["routes"][row.locator("td").first.inner_text()]
        )
    assert errors == []


def test_a_map_of_load_highlights_a_flow(page, tmp_path):
    result = optnet.equilibrium("abilene")
    result.report(tmp_path / "page.html")
    page.goto((tmp_path / "page.html").as_uri())
    row = page.locator("tr[data-flow]").first
    row.click()
    lit = {title.rpartition(": ")[0] for title in page.locator("path.on title").all_text_contents()}
    assert lit == set(result.routes[row.locator("td").first.inner_text()])


def test_the_map_shows_one_change_at_a_time(page, tmp_path):
    result = optnet.anarchy(optnet.from_dict(HOSTILE), samples=3)
    result.report(tmp_path / "page.html")
    page.goto((tmp_path / "page.html").as_uri())

    def drawn():
        paths = page.locator("svg.network g:visible path").all()
        return {path.text_content(): path.get_attribute("stroke") for path in paths}

    less, _, same, _, more = CHANGE_COLOURS
    assert drawn() == {"=1+10: flows from 1 to 2": more, "=1+11: flows from 1 to 0": less}
    page.get_by_label("load", exact=True).check()
    assert drawn() == {"=1+10: load from 3 to 3 of 3": same, "=1+11: load from 1 to 0 of 1": less}
    text = page.inner_text("body")
    assert "by up to 100 % of capacity" in text and "how many flows send" not in text
    assert "Theorem 24" in text and "Routing Games with Progressive Filling" in text
    assert page.locator("svg.chart rect title").all_text_contents() == ["3"]


def test_names_stay_text_in_the_page(page, tmp_path):
    optnet.anarchy(optnet.from_dict(HOSTILE)).report(tmp_path / "page.html")
    page.goto((tmp_path / "page.html").as_uri())
    assert page.evaluate("window.ran") is None
    assert SCRIPT in page.inner_text("body")


def test_names_stay_text_in_csv_notebooks_and_figures(tmp_path):
    result = optnet.anarchy(optnet.from_dict(HOSTILE), samples=2)
    result.to_csv(tmp_path / "out.csv")
    rows = list(csv.DictReader(io.StringIO((tmp_path / "out.csv").read_text())))
    assert [row["flow"] for row in rows] == [SCRIPT, "'" + FORMULA]
    assert rows[0]["worst route"] == "'=1+10"
    assert "<script>" not in result._repr_html_()
    assert result.to_frame()["flow"].tolist() == [SCRIPT, FORMULA]
    assert result.to_frame("links")["worst load"].tolist() == [3, 0]
    for kind in "network", "rates", "progress", "change", "samples":
        result.plot(kind).savefig(tmp_path / "figure.pdf")
        assert (tmp_path / "figure.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    "arguments",
    [
        "equilibrium abilene",
        "optimum abilene --paths 2 --method rounding",
        "allocate abilene --split",
        "allocate bargaining --fairness nash",
        "simulate parking-lot --step scaled",
        "simulate two-links --game routing",
        "anarchy gasior-two-links --game capacity",
        "anarchy lazar-four-users --game virtual-path",
        "equilibrium lazar-four-users --game virtual-path",
    ],
)
def test_every_kind_of_result_has_a_page_and_a_csv(cli, tmp_path, arguments):
    assert cli(*arguments.split(), "--report", tmp_path / "page.html", "--csv", tmp_path / "out.csv").code == 0
    assert "Bottleneck links" in (tmp_path / "page.html").read_text()
    assert len((tmp_path / "out.csv").read_text().splitlines()) == optnet.load(arguments.split()[1]).flow_count + 1


@pytest.mark.parametrize("suffix", ["lp", "mps"])
@pytest.mark.parametrize(
    ("model", "value"),
    [
        *[("mcap", 4), ("uniform", 3), ("fair", 4), ("best", 3), ("worst", 3), ("splittable", 4)],
        *[("throughput", 4), ("max-min", 2), ("max-concurrent", 4e-10), ("min-max-utilisation", 0.25e-10)],
    ],
)
def test_plain_highs_solves_an_exported_model_to_the_same_value(cli, write, tmp_path, model, value, suffix):
    data = {
        "links": [link | {"capacity": link["capacity"] * 1e10} for link in HOSTILE["links"]],
        "flows": [flow | {"demand": 0.5e10} for flow in HOSTILE["flows"]],
    }
    split = ["--split"] * (model in ("throughput", "max-min", "max-concurrent", "min-max-utilisation"))
    out = tmp_path / f"model.{suffix}"
    assert cli("export", write(data), out, "--model", model, "--demand-as", "none", *split).code == 0
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(out))
    highs.run()
    negated = suffix == "mps" and model not in ("worst", "min-max-utilisation")
    assert highs.getObjectiveValue() == pytest.approx(value * (-1e10 if negated else 1e10))
    assert ("share_1_1" if split else "rate_1_1") in out.read_text()


@pytest.mark.parametrize(("demand", "count"), [(2, "1 of 2 is"), (29, "2 of 2 are")])
def test_traffic_over_a_link_that_is_down_shows_as_an_overload(demand, count, tmp_path):
    links = [{"id": name, "from": "x", "to": "y", "capacity": size} for name, size in (("down", 0), ("up", 10))]
    problem = optnet.from_dict({"links": links, "flows": [{"id": "f", "from": "x", "to": "y", "demand": demand}]})
    splits = {"f": [{"route": ["down"], "share": 1}, {"route": ["up"], "share": 1}]}
    result = optnet.evaluate(problem, splits, sharing="demand")
    result.report(tmp_path / "page.html")
    result.plot("network").savefig(tmp_path / f"map{demand}.png")
    assert f"{count} overloaded" in (tmp_path / "page.html").read_text(encoding="utf-8")
