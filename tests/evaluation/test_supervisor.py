import pytest

from ray_de.evaluation.sandbox import supervisor


def test_a_child_can_be_ended_again_since_a_cancellation_may_come_at_any_moment():
    child = supervisor._Child()
    with pytest.raises(supervisor._ChildDied):
        list(child.exchange("no payload"))
    assert [child.end(dying=True), child.end(dying=False)] == ["exited with code 1"] * 2
    child.release()
