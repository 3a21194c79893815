"""report.html in a real browser."""

import base64
import csv
import hashlib
import shutil

import pytest
from browser import CHROMIUM, browser
from conftest import reference

import crackprobe as cp
from crackprobe.inspection.report import welds

NAMES = ["<b>7</b>", "=1+1", "007", "W10", "W9", "</script><img src=x>  $a^$ &amp;"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A list of five welds, of which the two smallest fail, and one whose file is missing."""
    folder = tmp_path_factory.mktemp("page")
    shutil.copy(reference("paper-2").folder / "case.toml", folder)
    with open(folder / "list.csv", "w", newline="") as table:
        (writer := csv.writer(table)).writerow(["weld", "case", "data", "x", "y", "peeled"])
        for k, (name, stage) in enumerate(zip(NAMES, [2, 1, 3, 1, 2, None], strict=True)):
            if stage:
                (paper := reference(f"paper-{stage}")).noisy(k).write(folder / f"{k}.csv")
            writer.writerow([name, "case.toml", f"{k}.csv", 10 * k, k % 2, paper.welds[0]["size"] - 0.1])
    return folder


@pytest.fixture(scope="module")
def tab():
    if CHROMIUM is None:
        pytest.skip("there is no Chromium; scripts/browser.sh installs it")
    with browser() as tab:
        yield tab


@pytest.fixture(scope="module")
def report(folder, tmp_path_factory):
    """A copy of the report, apart from its folder."""
    path = cp.inspect(folder / "list.csv", folder / "out", least=0.9).report
    return shutil.copy(path, tmp_path_factory.mktemp("apart") / "report.html")


@pytest.fixture
def page(tab, report):
    """The report, newly opened. Nothing that a test does to it may cause an error or a request."""
    tab.open(report)
    yield tab
    assert tab.reported("Log.entryAdded", "Runtime.exceptionThrown", "Runtime.consoleAPICalled") == []
    urls = {event["request"]["url"] for event in tab.reported("Network.requestWillBeSent")}
    assert {url for url in urls if not url.startswith("data:")} == {report.as_uri()}


def shown(page, column=1):
    rows = "[...document.querySelectorAll('#welds tbody tr')].filter((row) => row.offsetHeight)"
    return page.value(f"{rows}.map((row) => row.cells[{column}].innerText)")


def test_names_show_as_typed_and_verdicts_in_words(page):
    assert shown(page) == NAMES
    assert [text[2:] for text in shown(page, 2)] == ["pass", "fail", "pass", "fail", "pass", "not judged"]


def test_the_three_charts_and_the_picture_of_each_failed_weld_load(page):
    assert page.value("[...document.images].map((image) => image.naturalWidth > 0)") == [True] * 5


def test_the_record_and_the_peel_tests(page, folder):
    text = page.value("document.body.textContent")
    for name in ("list.csv", "case.toml", "0.csv", "4.csv"):
        assert hashlib.sha256((folder / name).read_bytes()).hexdigest() in text
    assert text.index("2 welds passed, but peeled below the limit") < text.index("Signature")
    assert "Limit: 0.900 for 6 welds" in text
    assert "False passes: peeled below the limit2 (<b>7</b>, W9)" in text
    assert "5 buttons call for 0.1. With it, 0 of its peeled welds would pass falsely" in text


def test_sorting(page):
    page.click("#welds th:nth-child(2) button")
    assert shown(page)[-2:] == ["W9", "W10"]
    for is_falling in (False, True):
        page.click("#welds th:nth-child(4) button")
        *sizes, missing = shown(page, 3)
        assert (sizes, missing) == (sorted(sizes, key=float, reverse=is_falling), "")


def test_filtering(page):
    page.click("#find")
    page.send("Input.insertText", text="w1")
    assert shown(page) == ["W10"]
    page.value("document.querySelector('#find').value = ''; document.querySelector('#verdict').focus()")
    page.send("Input.dispatchKeyEvent", type="keyDown", key="ArrowDown", windowsVirtualKeyCode=40)
    assert shown(page) == ["=1+1", "W10"]
    assert "2 of 6" in page.value("document.querySelector('#shown').innerText")


def test_in_print_it_fits_the_paper_and_can_be_signed(page):
    assert base64.b64decode(page.send("Page.printToPDF")["data"]).startswith(b"%PDF")
    page.send("Emulation.setEmulatedMedia", media="print")
    page.send("Emulation.setDeviceMetricsOverride", width=695, height=900, deviceScaleFactor=1, mobile=False)  # A4
    fits, text = page.value("[document.documentElement.scrollWidth <= innerWidth, document.body.innerText]")
    page.send("Emulation.setEmulatedMedia", media="")
    page.send("Emulation.clearDeviceMetricsOverride")
    assert fits and "Signature" in text and "Click a title" not in text


@pytest.mark.usefixtures("report")
def test_pictures_beyond_the_room_are_named_instead(folder, monkeypatch):
    pictures = list(folder.glob("out/welds/*.png"))
    monkeypatch.setattr(welds, "PICTURE_BYTES", max(path.stat().st_size for path in pictures))
    text = cp.inspect(folder / "list.csv", folder / "out", least=0.9).report.read_text()
    assert text.count("data:image/png") == sum(f"welds/{path.name}" in text for path in pictures) == 1
