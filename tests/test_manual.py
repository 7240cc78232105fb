"""The manual holds together. `.ci/snippets.py` runs its code."""

import re

import sirmacro
from tests.conftest import ROOT

PAGES = {
    path: path.read_text("utf-8")
    for path in (ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md")))
}


def anchors(text):
    return {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in re.findall("^#+ (.*)", text, re.M)}


def test_every_link_leads_somewhere_and_everything_is_linked():
    reached = set()
    for page, text in PAGES.items():
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
            target = (page.parent / file).resolve() if file else page
            assert target.exists(), (page.name, file)
            assert not anchor or anchor in anchors(PAGES[target]), (page.name, file, anchor)
            reached.add(target)
    assert {*ROOT.glob("docs/*.md"), *ROOT.glob("docs/images/*")} <= reached


def test_each_common_question_takes_at_most_five_lines():
    blocks = re.findall(r"^```(?:python|sh)\n(.*?)^```", PAGES[ROOT / "docs" / "questions.md"], re.M | re.S)
    assert len(blocks) == 8
    assert max(len(block.split("\n")[:-1]) - block.count("\n\n") for block in blocks) <= 5


def test_the_citation_is_of_this_version():
    assert f"\nversion: {sirmacro.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
