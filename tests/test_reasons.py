from eme._formulas.conditions import Condition
from eme._reasons.reason import Code, Joint
from eme_backends.scalars import substitution, symbol


class Sample(Code):
    LYAPUNOV = "{function} is a Lyapunov function"
    KEEPS = "{argument}, and the process keeps {faces}"
    STATES = "the process has {count:,} states"


def test_a_reason_words_its_scalars_lists_and_inner_reasons():
    x = symbol("x")
    reason = Sample.KEEPS(argument=Sample.LYAPUNOV(function=x**2), faces=("a", "b", "c"))
    assert str(reason) == "x^2 is a Lyapunov function, and the process keeps a, b and c"
    assert str(Sample.STATES(count=12000)) == "the process has 12,000 states"


def test_a_reason_is_searched_by_its_codes_and_details():
    x = symbol("x")
    reason = Sample.KEEPS(argument=Sample.LYAPUNOV(function=x**2), faces=())
    assert reason.rests_on(Sample.LYAPUNOV)
    assert not reason.rests_on(Sample.STATES)
    assert x**2 in list(reason.walk())


def test_a_long_list_is_cut_short():
    assert str(Sample.KEEPS(argument="so", faces=tuple("abcdefgh"))).endswith("a, b, c, d, e, f and more")


def test_a_symbol_is_renamed_in_scalars_and_conditions_but_not_in_words():
    x, y = symbol("x"), symbol("y")
    path = Joint.ARROW.between([x, x**2, x**3])
    reason = Sample.KEEPS(argument=Sample.LYAPUNOV(function=path), faces=(Condition(x, ">"), "the x axis"))
    renamed = reason.mapped(substitution({"x": y}))
    assert str(renamed) == "y -> y^2 -> y^3 is a Lyapunov function, and the process keeps y > 0 and the x axis"
