"""The readers of printed values and of templates."""

import contextlib
import math
import re

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from ray_de.core.failure import Failed
from ray_de.evaluation.command import templates
from ray_de.evaluation.command.parsing import last_number, matched_number

MISSING = [
    *("NA", "NA_real_", "<NA>", "NULL", "numeric(0)", "missing", "nothing", "#undef", "[]", "NaT"),
    *("(null)", "null", "nil", "None", "undefined", "N/A", "n/a", "#N/A", "#DIV/0!", "#VALUE!"),
    *("Optional.empty", "Indeterminate", "--", ".", "?", "", "######", "****** N", "not a number"),
    *("[](0x0)", "[](1x0)", "0×0 Matrix{Float64}", "data frame with 0 columns and 0 rows"),
]
LOOKALIKES = [
    *("ngspice-39 done", "solver 4.2.1", "Version: 2.1", "OpenFOAM 11", "Python 3.11", "GLPK-5.0"),
    *("2024-05-17", "17.05.2024", "05/17/2024", "ended 12:30", "2024-05-17T12:30:45.25Z"),
    *("Sun Dec 20 02:21:37 UTC 2026", "17 May 2024", "May 17, 2024", "(c) 2019 Acme"),
    *("peak at x[3]", "u(4, 12)", "a[1][2]", '[1] "done"', "stopped at step 0", "run #7"),
    *(
        "0.31 at node 12",
        "0.31 after 40 iterations",
        "3 of 10",
        "10/10",
        "0 warnings",
        "model.f90:12",
    ),
    *("0.31 m^2", "0.31 m**2", "0.31 s^-1", "0.31 1/s", "0.31 [1/s]", "0.31 kg m-3", "5.6 L/100km"),
    *("0.31 +/- 0.02", "0.31 ± 0.02", "1.2×10⁻³", "1.5+2j", "1'234.5", "1_000", "–1.5", "64-bit"),  # noqa: RUF001
    *("wrote out/3", "wrote 3.dat", "0x7ffe12", "0.31 (inf-norm)", "stopped at t = 0.0"),
    *("1.234,5", "0.31(2)", "0.31 meter / second ** 2", "31//100", "0.31 €/100km", "3x3 matrix"),
    *("Name: 0, dtype: float64", "Release 2.1"),
    *("deck.xyz:12", "read my-case.v2.yaml:120:5", r"C:\RUNS\deck.xyz:12", "Error:deck.xyz:12"),
    *("INFO:plant.model:read deck.xyz:12", "INFO:root:deck.xyz:12", "ERROR:model.f90:12"),
]


@pytest.mark.parametrize("word", MISSING)
def test_a_missing_value_is_not_passed_over_for_an_earlier_number(word):
    with pytest.raises(Failed, match=re.escape(f"drag = {word}".strip())) as caught:
        last_number(f"chord = 1.5\ndrag = {word}\n")
    assert not caught.value.failure.is_bug  # like NaN, it is the point's fault


@pytest.mark.parametrize("line", ["[1] NA", "NULL", "cost undefined", "7,NULL", "drag *******"])
def test_a_missing_value_needs_no_equals_sign(line):
    with pytest.raises(Failed, match=re.escape(line)):
        last_number(f"chord = 1.5\n{line}\ndone\n")


@pytest.mark.parametrize("word", ["-nan(ind)", "nan(0x8000)", "NaNQ", "NaN32", "1.#QNAN0"])
def test_other_spellings_of_nan_are_nan(word):
    assert math.isnan(last_number(f"chord = 1.5\ndrag = {word}"))


@pytest.mark.parametrize("line", LOOKALIKES)
def test_a_number_that_is_no_value_is_refused_with_its_line_and_the_remedy(line):
    with pytest.raises(Failed, match="regular expression") as caught:
        last_number(f"drag = 0.5\n{line}\n")
    assert repr(line) in str(caught.value)


@pytest.mark.parametrize(
    "line",
    [
        *(
            "drag = 25",
            "25 N",
            "cost: 2.5D+01",
            "25 m2",
            "25 nA",
            "25J",
            "25 m²",
            "25 m/s",
            "25 kg/m3",
            "25%",
        ),
        *("[1] 25", "[25]", "cost = [25]", "x[3] = 25", "f(2) = 25", "step 3: 25", "f1:25"),
        *("25 at node_12", "25 by v1.2.3", "np.float64(25.0)", "tensor(25.)", "np.int64(25)"),
        *('{"cost":25}', "*** cost 25 ***", "2.5f1", "12:30:45 cost 25", "iterations = 25"),
        *("25\nWarnings: none", "25\n" + "=" * 30, "25\nstatus: ok", "error = 25", "rate 25/s"),
        *("drag at cruise = 25", "=== 25 ===", "V 25", '{"cost": 25, "warnings": []}'),
        *("INFO:plant.model:25", "Heat release 25", "dB per octave 25", "Cost per cycle 25"),
        *("WARNING:plant.heat.model:25", "wing.drag: 25", "wing.drag:25.0", "deck.xyz:12: 25"),
        *("a: NA, b: 25", "ans =\n\n    25\n", "~25", "25\x1b[2K", "25\nnothing to clean up"),
    ],
)
def test_a_value_is_read_among_other_text(line):
    assert last_number(f"chord = 1.5\n{line}\n") == 25


@pytest.mark.parametrize(
    ("pattern", "text"),
    [
        *((r"f = ([\d.]+)", f"f = {number}") for number in ("1.5e-3", "0,31", "1,234.50")),
        *((r"([\d.]+)$", text) for text in ("f = -1.5", "f=-1.5", "f:-.5", "[-1")),
        (r"f = (\d+)", "f = 2.75"),
        (r"f.*(\d+\.\d+)", "f = 12.31"),
    ],
)
def test_a_pattern_that_matches_a_part_of_a_number_is_refused(pattern, text):
    with pytest.raises(Failed, match="only a part"):
        matched_number(re.compile(pattern), text)


@pytest.mark.parametrize(
    ("pattern", "text"),
    [
        *((r"^([\d.]+)", text) for text in ("25.0,31", "25,3.5", "25,3,4", "25, 31")),
        *((r"([\d.]+)$", text) for text in ("cost-25", "cost ----25", "3,25")),
        (r"^(\d+),", "25,31"),
    ],
)
def test_a_pattern_may_take_a_number_from_among_others(pattern, text):
    assert matched_number(re.compile(pattern), text) == 25


def test_the_cut_through_a_long_output_makes_no_number():
    with pytest.raises(Failed, match="no number"):
        last_number("123456" + " " * 99_997)


PIECES = [*"0123456789.,-+eD:=/^*[]()#_@~ \n", "nan", "inf", "NA", "step ", "m", "x", "\0", "é"]
TEXTS = st.lists(st.sampled_from(PIECES), max_size=25).map("".join) | st.text()
FLOATS = st.floats(allow_nan=False)


def numbers_in(text):
    """What Python reads in any stretch of the text, with the exponents of Fortran and Julia."""
    text = re.sub("[dDqQfF](?=[-+]?[0-9])", "e", text).replace("−", "-").replace("∞", "inf")
    found = set()
    for start in range(len(text)):
        for end in range(start + 1, len(text) + 1):
            with contextlib.suppress(ValueError):
                found.add(repr(float(re.sub(r"(?<=\d)(?=[-+]\d{3}$)", "e", text[start:end]))))
    return found


@settings(max_examples=300)
@given(TEXTS)
def test_any_output_gives_a_failure_or_a_number_of_the_line_that_is_shown(text):
    for read in (last_number, lambda text: matched_number(re.compile(r"=\s*(\S*)"), text)):
        with contextlib.suppress(Failed):
            number = read(text)
            assert repr(float(number)) in numbers_in(number.line) & numbers_in(text)


@given(TEXTS, FLOATS, st.sampled_from(["{!r}", "{:.17E}", "{:+.17g}"]), st.booleans())
def test_a_value_printed_last_is_read_exactly_after_any_log(log, value, form, is_fortran):
    printed = form.format(value).replace("E", "D" if is_fortran else "E")
    text = f"{log}\ndrag = {printed} N\n"
    assert last_number(text) == matched_number(re.compile(r"drag = (\S+)"), text) == value


@given(FLOATS, st.sampled_from(MISSING + LOOKALIKES))
def test_no_earlier_number_stands_in_for_a_last_one_that_is_refused(value, ending):
    with pytest.raises(Failed):
        last_number(f"chord = {value!r}\ndrag = {ending}\n")


@given(st.binary() | st.text().map(lambda text: text.encode("utf-16")))
@example(b"\xff\xfea")
def test_any_file_is_refused_or_survives_as_a_template(data):
    try:
        template = templates.Template.from_bytes(data)
    except ValueError:
        return
    assert template.filled({}) == data


@given(st.lists(st.text().filter(lambda text: not {*text} & {*"{}"}), min_size=2), FLOATS)
def test_a_template_changes_at_its_placeholders_only_and_loses_no_digit(pieces, value):
    filled = templates.filled("{{ a }}".join(pieces), {"a": value})
    written = templates.as_text(value)
    assert (filled, float(written)) == (written.join(pieces), value)


@given(st.lists(st.sampled_from(["{{", "}}", "{", "a", "b", ":", ".2f", "d", " ", "\n"])))
def test_a_template_that_passes_its_check_can_be_filled_and_has_no_placeholder_left(pieces):
    text = "".join(pieces)
    try:
        templates.checked_names(text, {"a": [1.0]})
    except ValueError:
        return
    assert "{{a}}" not in templates.filled(text, {"a": 2.5})
