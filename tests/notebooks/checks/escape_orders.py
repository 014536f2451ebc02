from support import agrees

for (name, regime), one in fits.items():
    assert one.goodness().verdict == ("holds" if regime == "weak" else "fails")
    for order, seen in counted[name, regime].items():
        agrees(one.order_probability(order), seen.value, seen.error)
# Once the delay is over, the undriven node escapes at one over its standard deviation.
driver = se.Estimate(fit.rates.value[[2, 4, 6], 0], fit.rates.error[[2, 4, 6], 0])
agrees(driver, se.one_node.escape_variance(nu, alpha, threshold).value ** -0.5)
assert np.isclose(large.equation.passage_time(8), large_run.passage_time(8).value)
