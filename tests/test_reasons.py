from eme._reasons.reason import Code
from eme_backends.scalars import symbol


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
