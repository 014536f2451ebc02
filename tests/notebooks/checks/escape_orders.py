from scipy.stats import kstest

from support import agrees

for (name, regime), one in fits.items():
    assert one.goodness().verdict == ("holds" if regime == "weak" else "fails")
    for order, seen in counted[name, regime].items():
        agrees(one.order_probability(order), seen.value, seen.error)
# Once the delay is over, the undriven node escapes at one over its standard deviation.
driver = se.Estimate(fit.rates.value[[2, 4, 6], 0], fit.rates.error[[2, 4, 6], 0])
agrees(driver, se.one_node.escape_variance(nu, alpha, threshold).value ** -0.5)
assert np.isclose(large.equation.passage_time(8), large_run.passage_time(8).value)
assert np.isclose(events / exposure, fit.rates.value[1, 1])
waits = runs["chain", "weak"].times.min(axis=1)
first_distance = kstest(waits / waits.mean(), "expon").statistic
assert abs(first_distance - fits["chain", "weak"].goodness().distances.value[0]) < 1e-3
assert all(strict[case] != "holds" if "weak" in case else strict[case] == "fails" for case in fits)
assert uncoupled[2] < tolerance < uncoupled[3]
apart = se.simulate(se.Network(np.zeros((3, 3)), nu, alpha), 20_000, threshold)
agrees(se.fit_master_equation(apart).goodness().distances[0], uncoupled[3])
assert [one.verdict for one in trimmed.values()] == ["fails", "fails", "holds"]
