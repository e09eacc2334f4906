import shutil

import pytest

import optnet

NAMES = ["Санкт-Петербург", "Αθήνα", "A very long name of a point of presence, building 7", "$x_1$", "_hub", "Oslo"]


@pytest.fixture(scope="module")
def page():
    if (chromium := shutil.which("chromium") or shutil.which("google-chrome")) is None:
        pytest.skip("needs Chromium on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium).new_context(offline=True).new_page()


@pytest.fixture(scope="session")
def crowded():
    """Anarchy on a ring with units, long and non-Latin labels, and five nodes at almost one place."""
    nodes = [{"id": k, "label": name, "x": k / 50 + 9 * (k == 5), "y": k % 2 / 40} for k, name in enumerate(NAMES)]
    links = [{"from": k, "to": (k + 1) % 6, "capacity": 2500, "duplex": "full"} for k in range(6)]
    flows = [{"id": f"{'a_long_name_' * 4}{k}", "from": k, "to": (k + 1) % 6, "demand": 4000} for k in range(4)]
    problem = optnet.from_dict({"unit": "Mbit/s", "nodes": nodes, "links": links, "flows": flows})
    return optnet.anarchy(problem, samples=5, explain=flows[0]["id"])
