from tests.world import day


def test_a_long_life_and_a_short_window_do_not_refit_every_night(house):
    """Each day six tests start and end, so the window always holds the same number."""
    house.configure("[defaults]\nplanned_days = 1\nprior = { window_days = 3, refit_days = 30 }")
    rows = [
        {"date": day(number), "metric": "m", "experiment": f"e{number}-{at}", "z": at / 5}
        for number in range(1, 15)
        for at in range(6)
    ]
    house.drop("a.csv", rows)
    house.run()
    fits = sorted({row["serves_from"] for row in house.table("priors")})
    # A fit on 18 comparisons is due again once as many are new: every third day.
    assert [(b - a).days for a, b in zip(fits[-3:], fits[-2:], strict=False)] == [3, 3]


def test_only_a_real_change_of_settings_brings_a_fit_forward(house):
    rows = [{"date": day(n), "metric": "m", "experiment": "e", "z": 0.1} for n in (1, 2, 3)]
    house.drop("a.csv", rows)
    house.run("--date", day(1))
    house.configure('[defaults]\npreset = "robust"\nalpha = 0.1').run("--date", day(2))
    house.configure("[defaults.prior]\nnull_weight = 20").run()
    assert {row["serves_from"] for row in house.table("priors")} == {day(1), day(3)}
