def test_the_advice_suits_the_times_that_were_asked(command):
    model = "0 -> X @ 5; 2 X -> X @ X (X - 1)/10; X(0) = 2; at t = 1: X = 2 X"
    assert "eme bound" in command("moment", "model.sde", "X", "--at", "2", model=model).err
    long_run = command("moment", "model.sde", "X", "--at", "inf").err
    assert "eme bound" not in long_run
    assert "eme simulate, at a late time," in long_run
