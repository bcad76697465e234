"""Reading a journal that is whole, cut short or damaged."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ray_de.core.evaluations import EvaluationInfo, Evaluations
from ray_de.core.failure import Failure
from ray_de.store.journal import Journal, read_journal

JOURNAL = Path("journal.jsonl")
FORMAT_1 = (Path(__file__).parent / "format-1/run/journal.jsonl").read_bytes()

INFO = st.builds(
    EvaluationInfo,
    failure=st.none() | st.builds(Failure.crashed, st.text(max_size=8)),
    violation=st.none() | st.floats(0, 9),
    extras=st.none() | st.dictionaries(st.text(max_size=3), st.floats(), max_size=2),
)
ROWS = st.lists(st.tuples(st.floats(), st.floats(), st.none() | INFO), min_size=1, max_size=3)
# Each is where it starts, as a share of the text, how many bytes go, and what takes their place.
DAMAGES = st.lists(
    st.tuples(
        st.integers(0, 999).map(lambda place: place / 1000),
        st.sampled_from([0, 1, 1, 2, 16, 200]),
        st.binary(max_size=4) | st.text('0123456789.,-e:"[]\n', max_size=2).map(str.encode),
    ),
    min_size=1,
    max_size=8,
)


def written(arrivals):
    """Journal the arrivals. Returns the file's text, and each record as text."""
    journal = Journal(JOURNAL, [])
    records = []
    for number, rows in enumerate(arrivals):
        x, values, infos = zip(*rows)
        ids = np.arange(len(rows)) + 10 * number
        info = {int(id_): each for id_, each in zip(ids, infos) if each}
        records.append(Evaluations(ids, np.c_[x, x], np.array(values), np.ones(len(x)), info))
        journal.add(records[-1])
    journal.close()
    return JOURNAL.read_bytes(), list(map(as_text, records))


def as_text(evaluations):
    x, *rest = evaluations.state()
    return repr([x.tolist(), *rest])


def read(text):
    JOURNAL.write_bytes(text)
    return read_journal(JOURNAL)


def damaged(text, damages):
    for share, length, insert in damages:
        start = int(share * len(text))
        text = text[:start] + insert + text[start + length :]
    return text


@given(st.lists(ROWS, min_size=1, max_size=4), st.floats(0, 1))
def test_a_journal_that_is_cut_short_gives_its_whole_lines(arrivals, share):
    text, records = written(arrivals)
    for end in (len(text), int(share * len(text))):
        lines = text[:end].splitlines()
        whole = sum(a == b for a, b in zip(lines, text.splitlines()))
        entries, torn = read(text[:end])
        assert (list(map(as_text, entries)), torn) == (records[:whole], len(lines) - whole)


@given(st.lists(ROWS, min_size=1, max_size=4), DAMAGES)
def test_damage_costs_the_lines_that_it_touches_and_changes_no_value(arrivals, damages):
    text, records = written(arrivals)
    by_line = dict(zip(text.splitlines(), records))
    text = damaged(text, damages)
    entries, _ = read(text)
    intact = [by_line[line] for line in text.splitlines() if line in by_line]
    assert list(map(as_text, entries)) == intact


def test_no_changed_digit_goes_unnoticed():
    text, _ = written([[(0.25, 1234.5, None)]])
    places = [i for i in range(len(text)) if text[i] != ord("7")]
    lines = [text[:i] + b"7" + text[i + 1 :].rstrip() for i in places]
    assert read(b"\n".join(lines)) == ([], len(lines))


@given(DAMAGES)
def test_a_damaged_journal_of_format_1_gives_only_what_its_text_holds(damages):
    text = damaged(FORMAT_1, damages)
    entries, _ = read(text)
    lines = text.splitlines()
    assert len(entries) >= sum(line in FORMAT_1.splitlines() for line in lines)
    for entry in entries:
        point = entry.x.tobytes().hex().encode()
        line = next(line for line in lines if point in line.lower().replace(b" ", b""))
        assert json.loads(line)[1:3] == [entry.ids.tolist(), entry.values.tolist()]


@pytest.mark.parametrize(
    "fields",
    [
        "[8.1], [4.5], 0.1, []",
        "[8], [4, 5], 0.1, []",
        "[8], [null], 0.1, []",
        '[8], ["4.5"], 0.1, []',
        "[99999999999999999999], [4.5], 0.1, []",
        "[8], [4.5], 0.1, [[9, null, 2.5, null, 1]]",
        "[8], [4.5], 0.1, [[8, null, 2, 5, null, 1]]",
        pytest.param("[" * 100_000, id="nested"),
    ],
)
def test_a_line_without_a_checksum_must_be_well_formed(fields):
    lines = [f'["{"0" * 16}", {each}]' for each in ("[8], [4.5], 0.1, []", fields)]
    entries, torn = read("\n".join(lines).encode())
    assert (len(entries), torn) == (1, 1)
