import pytest
import sympy

import eme
from eme._errors import InputError
from eme_backends.scalars import symbol
from tests.sbml.building import (
    amounts,
    assert_moment,
    dynamics_of,
    event,
    parameter,
    rate_equations,
    reaction,
    rule,
    sbml,
    species,
    t,
)

X = symbol("X")


def with_events(*events, **lists):
    """X is born at rate 1, and only events change a and b."""
    parameters = parameter("a", 0) + parameter("b", 1) + parameter("T", 2)
    return sbml(**{"Species": amounts(X=0), "Parameters": parameters, "Events": "".join(events), **lists})


@pytest.mark.parametrize(
    ("events", "expected"),
    [
        ([event("time >= T", X="X + time")], [(2, {"X": X + 2})]),
        ([event("time > 1 && time < 2 || time > 3", a="a + 1")], [(1, {"a": 1}), (3, {"a": 2})]),
        ([event("time >= 0", a="1")], []),
        ([event("time < 1", a="1")], []),
        ([event("time >= a + 1 && a < 3", a="a + 2")], [(1, {"a": 2}), (3, {"a": 4})]),
        ([event("time < 5 && time - 2*floor(time/2) > 1.5", a="time")], [(1.5, {"a": 1.5}), (3.5, {"a": 3.5})]),
        ([event("time > 1", delay="T", a="time")], [(3, {"a": 1})]),
        ([event("time > 1", delay="T", early="false", a="time")], [(3, {"a": 3})]),
        ([event("time > 1 && time < 2", delay="T", persistent="false", a="1")], []),
        ([event("time > 1", a="b"), event("time > 1", b="a")], [(1, {"a": 1, "b": 0})]),
        ([event("time > 1", priority="1", a="5"), event("time > 1", priority="2", a="7")], [(1, {"a": 5})]),
        ([event("time > 1", a="5"), event("time >= 1", a="7")], [(1, {"a": 5})]),
        ([event("time > 1", priority="1", a="5"), event("time >= 1", priority="2", a="7")], [(1, {"a": 5})]),
        ([event("time > 1", priority="2", a="5"), event("time >= 1", priority="1", b="7")], [(1, {"a": 5, "b": 7})]),
        ([event("time > 1 && a > 6", priority="2", a="5"), event("time >= 1", priority="1", a="7")], [(1, {"a": 5})]),
        ([event("a > 1", X="2*X"), event("time > 1", a="3", X="X + 1")], [(1, {"a": 3, "X": 2 * X + 2})]),
    ],
)
def test_schedule(events, expected):
    dynamics = dynamics_of(with_events(*events))
    assert [(one.time, one.values) for one in dynamics.events] == expected
    assert not dynamics.parameters


def test_an_event_follows_a_value_that_is_set():
    assert [one.time for one in dynamics_of(with_events(event("time >= T", X="0")), T=7).events] == [7]


@pytest.mark.parametrize("trigger", ["time >= 0", "X < 1"])
def test_an_event_at_the_start(trigger):
    assert dynamics_of(with_events(event(trigger, initial="false", X="5"))).starts["X"] == 5


def test_an_event_assigns_a_concentration():
    assert rate_equations(sbml(Events=event("time >= 1", X="10")), "X", 3) == pytest.approx(22)


def test_a_reset_forgets_the_noise():
    variance = eme.moment(eme.parse(with_events(event("time >= T", X="10"))), "Var[X]")
    assert [variance(time) for time in (1, 2, 5)] == [1, 0, 3]


@pytest.mark.slow
def test_endless_doses_are_followed_as_far_as_asked():
    text = with_events(event("time >= b", b="b + 1", X="X + 10"))
    assert rate_equations(text, "X", 3.5) == pytest.approx(33.5)
    with pytest.raises(InputError, match="more than 1,000 times"):
        eme.moment(eme.parse(text), "X")


def test_an_event_on_the_state_is_a_jump():
    """X counts a Poisson process modulo 2."""
    text = with_events(event("X > 1", X="0"))
    assert_moment(text, "X", (1 - sympy.exp(-2 * t)) / 2)
    with pytest.raises(InputError, match="events on the state"):
        rate_equations(text, "X", 1)


def test_it_happens_only_when_its_condition_turns_true():
    death = reaction("X", "X", "")
    text = with_events(event("X < 2", a="a + 1"), Species=amounts(X=2), Reactions=death)
    assert_moment(text, "a", 1 - sympy.exp(-2 * t))


@pytest.mark.parametrize(
    ("message", "events"),
    [
        ("have a delay", [event("X > 1", delay="1", X="0")]),
        ("also read time", [event("X > 1 && time > 1", X="0")]),
        ("another event assigns", [event("X > 1", X="0"), event("time > 1", X="5")]),
        ("may happen at once", [event("X > 1", a="1"), event("X > 1", a="2")]),
        ("order that matters", [event("time > 1", X="1"), event("time > 1", X="2")]),
        ("higher priority", [event("time > 1", priority="2", X="1"), event("time >= 1", priority="1", X="2")]),
        ("higher priority", [event("time > 1", "1", "2", X="1"), event("time >= 2", priority="1", X="2")]),
        ("earlier values", [event("time > 1", delay="1", X="2*X")]),
        ("linear in time", [event("sin(time) > 0.5", X="0")]),
        ("one instant", [event("time == 1", X="0")]),
        ("other than by reactions", [event("b > 2", X="0")]),
    ],
)
def test_other_events_are_refused(message, events):
    with pytest.raises(InputError, match=f"line 6: events .*{message}"):
        eme.moment(eme.parse(with_events(*events, Reactions=reaction("1 + a"), Rules=rule("b", "b", "rateRule"))), "X")


def test_resizing_keeps_an_amount_unless_a_rate_rule_leaves_that_open():
    lists = {"Species": amounts(X=0) + species("Y", initialConcentration=1), "Events": event("time >= 1", V="4")}
    assert rate_equations(sbml(**lists), "Y", 2) == pytest.approx(2)
    with pytest.raises(InputError, match="resize"):
        rate_equations(sbml(**lists, Rules=rule("Y", "1", "rateRule")), "Y", 2)


def test_an_open_order_matters_through_a_third_event():
    text = with_events(event("time >= 1", a="5"), event("time >= 1", b="0"), event("a > 2 && b > 0", X="100"))
    with pytest.raises(InputError, match="order that matters"):
        eme.moment(eme.parse(text), "X")
