"""Nothing covers anything else, by the boxes that Matplotlib and the browser work out."""

import re
from itertools import combinations

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

import optnet
from optnet.report.drawing import LOAD_COLOURS, OVERLOAD_COLOURS, draw, points_along
from optnet.report.fonts import families_for
from optnet.report.labels import place_labels
from optnet.report.plots import line_figure
from optnet.report.view import Series


def texts_of(figure):
    for axes in figure.axes:
        yield from (axes.title, *axes.texts, *(axes.get_legend().get_texts() if axes.get_legend() else ()))
        for axis in (axes.xaxis, axes.yaxis) if axes.axison else ():
            low, high = sorted(axis.get_view_interval())
            ticks = zip(axis.get_ticklocs(), axis.get_ticklabels(), strict=False)
            yield from (axis.label, axis.offsetText, *(label for at, label in ticks if low <= at <= high))


def faults(figure):
    """Texts that cover each other or leave the figure, and legends that cover the data."""
    FigureCanvasAgg(figure).draw()
    boxes = [(text.get_text(), text.get_window_extent()) for text in texts_of(figure) if text.get_text()]
    found = [(a, b) for (a, one), (b, other) in combinations(boxes, 2) if one.overlaps(other)]
    found += [text for text, box in boxes if figure.bbox.padded(1).count_contains(box.corners()) < 4]
    legends = [(axes, axes.get_legend()) for axes in figure.axes if axes.get_legend()]
    return found + ["legend" for axes, legend in legends if legend.get_window_extent().overlaps(axes.bbox)]


def test_the_check_sees_each_fault():
    figure = line_figure("x", "y", [Series("line", [0, 1], [0, 1])])
    assert faults(figure) == []
    figure.set_layout_engine("none")
    axes = figure.axes[0]
    for x, text in (0.8, "one"), (0.81, "two"), (9, "far"):
        axes.text(x, 0.2, text)
    axes.legend(loc="center")
    assert faults(figure) == [("one", "two"), "far", "legend"]


@pytest.mark.parametrize(
    ("kind", "label"),
    [
        ("network", "link load (% of capacity)"),
        ("change", "(% of capacity)"),
        ("rates", "rate (Gbit/s)"),
        ("progress", "total rate (Gbit/s)"),
        ("samples", "total rate (Gbit/s)"),
    ],
)
def test_figures_have_units_and_nothing_overlaps(crowded, kind, label):
    figure = crowded.plot(kind)
    assert faults(figure) == []
    assert any(label in text.get_text() for text in texts_of(figure))
    if kind == "rates":
        assert sorted(bar.get_width() for bar in figure.axes[0].containers[0]) == [2.5] * 4


def test_a_dense_map_names_its_nodes_without_overlap():
    result = optnet.allocate(optnet.load("topohub:sndlib/germany50", capacity="10G"))
    figure = result.plot("network")
    assert faults(figure) == [] and faults(result.plot("rates")) == []
    axes = figure.axes[0]
    assert {text.get_text() for text in axes.texts} == {node.id for node in result.problem.network.nodes}
    dots = axes.transData.transform(np.asarray(axes.collections[-1].get_offsets()))
    assert not any(text.get_window_extent().count_contains(dots) for text in axes.texts)


def test_the_colours_of_a_map_reach_to_the_worst_overload(crowded):
    figure = optnet.evaluate(crowded.problem, sharing="demand").plot("network")
    assert faults(figure) == [] and figure.axes[-1].get_xlim() == (0, 4000 / 2500)
    assert [label.get_text() for label in figure.axes[-1].get_xticklabels()] == ["0%", "50%", "100%", "160%"]


def test_a_slight_overload_shows_beside_a_huge_one(page, tmp_path):
    links = [{"id": k, "from": k, "to": k + 1, "capacity": 100} for k in range(4)]
    flows = [{"id": k, "route": [k], "demand": demand} for k, demand in enumerate((100, 101, 1400))]
    optnet.evaluate(optnet.from_dict({"links": links, "flows": flows}), sharing="demand").report(tmp_path / "page.html")
    page.goto((tmp_path / "page.html").as_uri())
    arcs = page.locator("svg.network path")  # from the idlest to the busiest
    colours, widths = (
        arcs.evaluate_all(f"all => all.map(e => e.getAttribute('{a}'))") for a in ("stroke", "stroke-width")
    )
    assert colours[-3:] == [LOAD_COLOURS[-1], *OVERLOAD_COLOURS] and float(widths[-2]) > float(widths[-3])
    assert re.search(r"first: 2 of \d are overloaded, and 1 more is full\.", page.inner_text("body"))


def test_a_far_node_is_pulled_in_and_the_map_says_so(tmp_path):
    def ring(far):
        nodes = [{"id": f"n{k}", "x": np.cos(k * 0.6), "y": np.sin(k * 0.6)} for k in range(10)]
        nodes.append({"id": "away", "x": -far, "y": 0})
        links = [{"from": nodes[k - 1]["id"], "to": nodes[k]["id"], "capacity": 1} for k in range(11)]
        return optnet.from_dict({"nodes": nodes, "links": links, "flows": [{"from": "n0", "to": "n1"}]})

    across = draw(ring(40).network).nodes[:, 0]
    assert across.argmin() == 10 and np.ptp(across[:10]) > 0.6 * np.ptp(across)
    assert draw(ring(2).network).pulled_in == ()
    (result := optnet.evaluate(ring(40))).report(tmp_path / "page.html")
    said = "Drawn nearer than to scale: away."
    assert said in (tmp_path / "page.html").read_text() and result.plot("network").texts[0].get_text() == said


def test_a_name_keeps_off_a_loaded_link():
    """The hub has room only between its spokes, and every second one is loaded."""
    angles = np.arange(10) * np.pi / 5
    nodes = [{"id": "the hub of them all", "x": 0, "y": 0}]
    nodes += [{"id": k, "x": np.cos(angle), "y": np.sin(angle)} for k, angle in enumerate(angles)]
    links = [{"from": nodes[0]["id"], "to": k, "capacity": 1, "duplex": "shared"} for k in range(10)]
    network = optnet.from_dict({"nodes": nodes, "links": links}).network
    drawing, load = draw(network), np.arange(10) % 2 * 1.0
    loaded = points_along(drawing, 300)[load[network.resource] > 0].reshape(-1, 2)
    labels = place_labels(network, drawing, 11, load)
    assert len(labels) == 11
    assert not [own.text for own in labels if ((loaded > own.box[:2]) & (loaded < own.box[2:])).all(axis=1).any()]


def test_a_legend_holds_many_long_names():
    names = [f"_heuristics/{'very_' * 15 * (k % 2)}long.py:$h{k}$" for k in range(12)]
    figure = line_figure("x", "y", [Series(name, [1, 2], [k, 12 - k]) for k, name in enumerate(names)])
    assert faults(figure) == []
    assert [text.get_text()[-4:] for text in figure.axes[0].get_legend().get_texts()] == [n[-4:] for n in names]


def test_a_letter_that_the_font_lacks_brings_in_another_font():
    assert len(families_for(["Oslo", "Αθήνα"])) == 1
    assert len(families_for(["\N{SCRIPT SMALL G}"])) == 2  # Matplotlib's own STIX has it


@pytest.mark.parametrize("width", [1024, 1280])
def test_the_page_clips_no_column_and_names_nodes_as_its_tables_do(crowded, page, tmp_path, width):
    crowded.report(tmp_path / "page.html")
    page.set_viewport_size({"width": width, "height": 800})
    page.goto((tmp_path / "page.html").as_uri())
    hidden = page.eval_on_selector_all(".scroll, html", "all => all.map(e => e.scrollWidth - e.clientWidth)")
    assert len(hidden) >= 5 and not any(hidden)
    names = page.locator("svg.network text")
    boxes = names.evaluate_all("all => all.map(e => e.getBBox()).map(b => [b.x, b.y, b.x + b.width, b.y + b.height])")
    assert not [1 for a, b in combinations(boxes, 2) if a[0] < b[2] and b[0] < a[2] and a[1] < b[3] and b[1] < a[3]]
    in_tables = set(page.locator("td").all_text_contents())
    assert len(boxes) == 6 and len(set(names.all_text_contents()) & in_tables) == 5  # the long one is shortened
    assert set(page.locator("svg.network circle title").all_text_contents()) <= in_tables
    page.get_by_label("Filter flows").fill("αθήνα")
    assert page.locator("tr[data-flow]:visible").count() == 2
