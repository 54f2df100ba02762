from mfd_attitude_estimator.messages.senders import Moment, OneSender


def verdicts(*messages):
    sender = OneSender()
    return [sender.judge(name, Moment(t, 100 + t)) for name, t in messages]


def test_a_second_sender_is_dropped_until_the_first_has_been_silent_for_a_second():
    together = [("a", 0.0), ("b", 0.1), ("a", 0.2), ("b", 0.3), ("a", 0.4)]
    assert verdicts(*together, ("b", 0.5), ("b", 1.4), ("b", 1.6), ("b", 1.7)) == [
        *("kept", "unsure", "kept", "other", "kept"),
        *("other", "other", "replaces", "kept"),
    ]


def test_a_sender_after_a_silence_takes_over_unless_the_first_resumes_with_it():
    assert verdicts(("a", 0.0), ("b", 1.5), ("b", 1.7)) == ["kept", "unsure", "replaces"]
    assert verdicts(("a", 0.0), ("b", 1.5), ("a", 1.55), ("b", 1.7))[2:] == ["kept", "other"]


def test_arrival_times_stand_in_for_stamps_of_zero():
    sender = OneSender()
    found = [sender.judge(name, Moment(0.0, 0.6 * k)) for k, name in enumerate("abbb")]
    assert found == ["kept", "unsure", "unsure", "replaces"]
