"""The manual against the product."""

import re
import shlex
from pathlib import Path

import pytest
from typer.main import get_command

from daq_monitor.cli.app import application
from daq_monitor.config.schema import Section

ROOT = Path(__file__).parents[1]
PAGES = {p: p.read_text("utf-8") for p in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))}


def blocks(language):
    """The notebooks' page has a test of its own, which makes its files."""
    text = "\n".join(text for page, text in PAGES.items() if page.name != "notebooks.md")
    found = re.findall(rf"^```{language}\n(.*?)^```", text, re.M | re.S)
    assert found
    return found


def anchors(text):
    headings = re.findall(r"^#+ (.*)", text, re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", PAGES[page]):
        target = (page.parent / file).resolve() if file else page
        assert target.exists()
        assert not anchor or anchor in anchors(PAGES[target])
    assert page.name == "README.md" or f"(docs/{page.name})" in PAGES[ROOT / "README.md"]


def test_every_configuration_key_is_explained():
    keys = {key for section in Section.__subclasses__() for key in section.known_keys()}
    named = " ".join(re.findall(r"`([^`\n]+)`", PAGES[ROOT / "docs" / "configuration.md"]))
    assert "sample_rate_hz" in keys
    assert keys <= set(re.findall(r"\w+", named))


def test_the_commands_shown_have_those_options():
    for line in re.findall(r"^daq-monitor (.*)", "".join(blocks("sh")), re.M):
        command, words = get_command(application()), shlex.split(line, comments=True)
        while hasattr(command, "commands"):
            command = command.commands[words.pop(0)]
        known = {option for parameter in command.params for option in parameter.opts}
        assert {word for word in words if word.startswith("-")} <= known, line


def test_the_python_and_sql_examples_find_what_a_service_stored(rig, monkeypatch, capsys):
    rig.configure(points=["drive-end"])
    rig.run("5s")
    monkeypatch.chdir(rig.folder)
    for example in blocks("python"):
        exec(example, {})
        printed = capsys.readouterr().out
        assert re.search(r"\d\.\d", printed) and "Empty" not in printed, example
    for example in blocks("sql"):
        assert rig.sql(example), example
