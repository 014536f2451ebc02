assert np.isclose(by_hand / alpha**2, routes[1].action, rtol=0.005)
assert np.isclose(lone / alpha**2, routes[0].action, rtol=1e-3) and routes[0].shares[1] < 1e-4
# The lead passes up the triangle, in theory and in the simulation, and later than to first order.
leaders = np.nanargmin(actions, axis=1)
assert list(dict.fromkeys(leaders)) == list(dict.fromkeys(values.argmax(axis=0))) == [2, 1, 0]
clear = np.diff(np.sort(actions)[:, :2])[:, 0] > 1
assert clear.sum() >= 2 and np.all((leaders == values.argmax(axis=0))[clear])
assert np.all(np.array(changes) > -np.diff(triangle_nu)[::-1])
assert len(ways[couplings[2]]) == 3 and ways[couplings[2]][0].leader == 1
for way in ways[couplings[2]]:  # the leader's drivers fall back, and its followers stay up
    assert np.all(way.heights.max(axis=0) > 0.01)
    assert np.array_equal(way.heights[-1] > 1e-6, np.arange(3) >= way.leader)
assert np.allclose(limits, 1, atol=0.015)
assert "cycle" in turning.note
assert len(detours) == 2 and np.isclose(detours[0].action, 0.3400, rtol=0.005)
