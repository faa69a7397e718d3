import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from migwo_torch.errors import InputError
from migwo_torch.io.feeders.matlab.script import interpret_case


def value_of(script):
    return interpret_case(script, "case.m")["a"].tolist()


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("[1 -2]", [[1, -2]]),
        ("[1 - 2]", [[-1]]),
        ("[1-2, 3]", [[-1, 3]]),
        ("[50/5    -50/5 (2)]", [[10, -10, 2]]),
        ("[12/sqrt(4) 1\n 2 3]", [[6, 1], [2, 3]]),
        ("[1 2 ... 9 9\n 3; % 7 ] 8\n 4, 5, 6,]", [[1, 2, 3], [4, 5, 6]]),
        ("-2^2", [[-4]]),
        ("2^-1*4", [[2]]),
        ("2^3^2", [[64]]),
        ("8/2/2", [[2]]),
        ("1./[2 4]", [[0.5, 0.25]]),
        ("[1d2 .5 5. 1E-1]", [[100, 0.5, 5, 0.1]]),
        ("[1 2]'", [[1], [2]]),
        ("[[1;2] [3;4]]", [[1, 3], [2, 4]]),
        ("1:2:6", [[1, 3, 5]]),
        ("1:1+2", [[1, 2, 3]]),
        ("~[1 0] + 1", [[1, 2]]),
        ("[zeros(1, 2) ones(1)]", [[0, 0, 1]]),
    ],
)
def test_expressions_follow_matlab(expression, expected):
    assert value_of(f"mpc.a = {expression};") == expected


@pytest.mark.parametrize(
    ("statement", "expected"),
    [
        ("mpc.a = mpc.a(end, 2:end)", [[5, 6]]),
        ("mpc.a = mpc.a(end)", [[6]]),
        ("mpc.a = mpc.a([2 3])", [[4, 2]]),
        ("mpc.a = mpc.a(:)'", [[1, 4, 2, 5, 3, 6]]),
        ("mpc.a = [size(mpc.a, 1) length(mpc.a) sum(mpc.a)]", [[2, 3, 5, 7, 9]]),
        ("mpc.a(mpc.a(:, 1) > 2, 3) = 0", [[1, 2, 3], [4, 5, 0]]),
        ("mpc.a(find(mpc.a(:, 1) == 1), :) = []", [[4, 5, 6]]),
        ("mpc.a(end + 1, :) = [7 8 9]", [[1, 2, 3], [4, 5, 6], [7, 8, 9]]),
        ("b = mpc.a; b(1, 1) = 9", [[1, 2, 3], [4, 5, 6]]),
        ("[~, two] = idx_bus; mpc.a = two", [[2]]),
        ("\n%{\nmpc.a = 0;\n%{\n%}\nmpc.a = 0;\n%}", [[1, 2, 3], [4, 5, 6]]),
        ("mpc.b = {'50% ]'; 'it''s'}; mpc.a = 1", [[1]]),
        ("disp('done'); return\nmpc.a = 0", [[1, 2, 3], [4, 5, 6]]),
    ],
)
def test_statements_follow_matlab(statement, expected):
    assert value_of(f"mpc.a = [1 2 3; 4 5 6];\n{statement}") == expected


def _combined(parts):
    def combine(left, symbol, right):
        operate = {"+": np.add, "-": np.subtract, "*": np.multiply}[symbol]
        return f"({left[0]} {symbol}{right[0]})", operate(left[1], right[1])

    return st.builds(combine, parts, st.sampled_from("+-*"), parts)


@given(st.recursive(st.floats(-99, 99).map(lambda x: (repr(x), x)), _combined, max_leaves=12))
def test_arithmetic_agrees_with_numpy(expression):
    text, value = expression
    assert value_of(f"mpc.a = [{text} {text}]") == [[value, value]]


@pytest.mark.parametrize(
    ("statement", "reason"),
    [
        ("system('touch made')", "system is neither"),
        ("mpc = scale_load(2, mpc);", "scale_load is neither"),
        ("mpc = 1;", "replaces mpc"),
        ("for k = 1:2\nmpc.a(k) = 0;\nend", "loops and conditions"),
        ("mpc.a /= 2;", "unexpected '/'"),
        ("mpc.a = mpc.a / mpc.a;", "matrix algebra"),
        ("mpc.a = 2i;", "unexpected '2i'"),
        ("mpc.a = [1.2.3];", "unexpected"),
        ("mpc.a = mpc.a(0, 1);", "index 0"),
        ("mpc.a(1, :) = [1 2 3];", "puts"),
        ("mpc.a = [1 2", "the file ends"),
        ("mpc.a = zeros(1e9, 1e9);", "over 8,000,000"),
        ("mpc.a = 1:1e300;", "over 8,000,000"),
        ("mpc.a(7e6, 7e6) = 1;", "over 8,000,000"),
        ("mpc.a = (1:1e5)' + (1:1e5);", "over 8,000,000"),
        pytest.param("mpc.a = " + "(" * 5000, "nested too deeply", id="deep"),
    ],
)
def test_other_statements_are_refused_with_their_line(statement, reason):
    with pytest.raises(InputError) as caught:
        value_of(f"mpc.a = [1 2];\n% comment\n{statement}")
    assert "case.m: line 3, `" in str(caught.value)
    assert reason in str(caught.value)


def test_every_wrong_statement_is_named_but_not_its_consequences():
    with pytest.raises(InputError, match=r"2 problems\n.*line 1.*\n.*line 4.*3 values"):
        value_of("k = rand(1);\nmpc.b = 2 * k;\nmpc.a = [1 2\n1 2 3\n1 2];")
