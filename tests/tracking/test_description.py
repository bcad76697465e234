"""A run's description in MLflow."""

import html

from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from ray_de.tracking.description import escaped, merged

WORDS = st.lists(st.text("\\`*_[]()<>&#|~$!+-=.:;/12aw", min_size=1), min_size=1, max_size=8)


@given(WORDS.map(" ".join))
def test_escaped_text_shows_as_it_is(text):
    rendered = MarkdownIt().render(f"- {escaped(text)}")
    inside = rendered.removeprefix("<ul>\n<li>").removesuffix("</li>\n</ul>\n")
    assert "<" not in inside
    assert html.unescape(inside) == text


def test_what_a_user_wrote_or_edited_stays_and_our_old_lines_go():
    first = merged("Mine.\n\nAlso mine.", ["Running.", "- old", "- doubtful"])
    edited = first.replace("doubtful", "doubtful, says Kim") + "\nBelow."
    second = merged(edited, ["Done."])
    lines = [line for line in second.splitlines() if line and not line.startswith("<!--")]
    assert lines == ["Mine.", "Also mine.", "- doubtful, says Kim", "Below.", "Done."]
    assert merged(second, ["Done."]) == second


def test_our_lines_give_way_to_a_long_text_of_the_users():
    text = merged("x" * 5900, ["Short.", "y" * 200])
    assert text.startswith("x" * 5900 + "\n\nShort.\n\n<!--")
    assert merged("x" * 5999, ["Short."]) == "x" * 5999
